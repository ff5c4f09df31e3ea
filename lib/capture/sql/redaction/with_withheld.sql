-- A spec with what is known of the columns that are masked until an explicit install. Like layout_is_unchanged, it is
-- not immutable, and runs when the trigger is planned, so that a row does not pay for those answers.
create function @schema@.with_withheld(spec jsonb, captured regclass)
returns jsonb
language plpgsql immutable
as $$
declare
  withheld record;
begin
  if not spec ?| '{secrets,withholds}' or num_nulls(variadic @schema@.written_tables()) > 0 then
    return spec;
  elsif spec #>> '{layout,stamp}' <> @schema@.catalog_identity() then
    return spec;
  elsif spec ? 'secrets' then
    return spec || jsonb_build_object('known', array(
      select unnest((spec ->> 'known')::text[])
      except select unnest(@schema@.masked_as_new(spec, spec #> '{layout,columns}', captured))
    )::text);
  end if;
  if spec ? 'strict' then
    spec := spec || jsonb_build_object('harmless', array(
      select name from @schema@.family_columns(captured) where not is_own
      except select unnest(@schema@.exposed_in_children(captured))
    ));
  end if;
  withheld := @schema@.withheld_columns(spec, captured);
  return case when withheld.is_sure then spec || jsonb_build_object('withheld', withheld.names) else spec end;
end
$$;
