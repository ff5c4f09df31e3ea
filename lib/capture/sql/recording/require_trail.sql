-- A schema tool may drop the trail's tables and leave its triggers.
create function @schema@.require_trail()
returns void
language plpgsql stable
as $$
begin
  if num_nulls(variadic @schema@.written_tables()) > 0 then
    raise exception 'The audit trail in schema "%" has lost tables, so this write cannot be recorded. '
      'Run trail.install() or "threadline install" to repair it.', (parse_ident('@schema@'))[1]
      using errcode = 'undefined_table', hint = 'Keep your schema tool away from that schema.';
  end if;
end
$$;
