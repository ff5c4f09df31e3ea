-- The condition on which a foreign key ties the row "child" to the row "parent". Like PostgreSQL's own cascades, it
-- uses the child's collation unless the parent's is not deterministic.
create function @schema@.reference_sql(constraint_id oid, parent text, child text)
returns text
language sql stable
set search_path = pg_catalog, pg_temp
as $$
  select string_agg(format('%I.%I%s %s %I.%I%s',
    parent, p.attname, @schema@.operand_cast(p.atttypid, o.oprleft, 0), @schema@.operator_sql(o.oid),
    child, c.attname, @schema@.operand_cast(c.atttypid, o.oprright,
      case when not collisdeterministic then p.attcollation else c.attcollation end)
  ), ' and ')
  from pg_constraint k cross join unnest(k.confkey, k.conkey, k.conpfeqop) pair(referenced, referring, equal)
    join pg_operator o on o.oid = pair.equal
    join pg_attribute p on p.attrelid = k.confrelid and p.attnum = pair.referenced
    join pg_attribute c on c.attrelid = k.conrelid and c.attnum = pair.referring
    left join pg_collation on pg_collation.oid = p.attcollation
  where k.oid = constraint_id
$$;
