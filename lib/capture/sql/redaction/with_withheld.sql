-- A spec with the answer of withheld_columns in it. Like layout_is_unchanged, it is not immutable, and runs when the
-- trigger is planned, so that a row does not pay for that answer.
create function @schema@.with_withheld(spec jsonb, captured regclass)
returns jsonb
language plpgsql immutable
as $$
declare
  withheld record;
begin
  if not spec ? 'withholds' or num_nulls(variadic @schema@.written_tables()) > 0 then
    return spec;
  elsif spec #>> '{layout,stamp}' <> @schema@.catalog_identity() then
    return spec;
  end if;
  withheld := @schema@.withheld_columns(spec, captured);
  return case when withheld.is_sure then spec || jsonb_build_object('withheld', withheld.names) else spec end;
end
$$;
