-- The columns that are redacted or masked in tables of which a new one may be a copy: those whose name is a part of its
-- own, and those whose columns it has all. A backup, a shadow or a former partition must not store what they hide.
create function @schema@.hidden_in_kindred_tables(root oid)
returns setof text
language plpgsql stable
as $$
declare
  own text := (select relname from pg_class where oid = root);
  own_columns text[] := @schema@.column_names(root);
  t @schema@.tables;
begin
  return query select unnest(@schema@.secrets_of(@schema@.lapsed_policy(root)));
  for t in select * from @schema@.tables e
    where (policy -> 'exclude' <> '[]' or policy -> 'mask' <> '[]' or columns @? '$.* ? (@ < 0)') and policy is not null
      and (
        exists (select from unnest(e.names) name where strpos(own, substring(name from '[^.]*$')) > 0)
        or array(select jsonb_object_keys(columns)) <@ own_columns
      )
  loop
    return query select unnest(@schema@.secrets_of(t.policy))
      union all select c.name from @schema@.home(to_jsonb(t)) home, @schema@.columns_of(home) c,
        @schema@.storable_columns(@schema@.spec_of(t), home) storable where c.name <> all(storable);
  end loop;
end
$$;
