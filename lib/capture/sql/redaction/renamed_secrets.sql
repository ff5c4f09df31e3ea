-- Redacted columns that have another name than at the last install. After a restore, only the order of the columns
-- shows it: among those that remain, another has a secret's rank; or the secret is gone, and its place is taken.
create function @schema@.renamed_secrets(t @schema@.tables, root oid)
returns table (was text, name text)
language plpgsql stable
as $$
begin
  if @schema@.secrets_of(t.policy) = '{}' then
    return;
  end if;
  return query
  with live as (
    select *, rank() over (partition by had is null order by number) as rank_now,
      rank() over (partition by had is null order by had) as rank_then
    from (select c.name, c.number, (t.columns ->> c.name)::int as had from @schema@.columns_of(root) c) c
  )
  select secret ->> 0, c.name from jsonb_array_elements(@schema@.spec_of(t) -> 'secrets') secret
    left join live own on own.name = secret ->> 0, live c
  where c.name <> secret ->> 0 and case
    when t.stamp = @schema@.catalog_identity() then t.relid = root and c.number = (secret ->> 1)::int
    when not @schema@.has_row_trigger(root, t.id) then false
    when own.name is null then c.number = (secret ->> 2)::int and (c.had is null or c.had < (secret ->> 1)::int)
    -- It may also have made way for a new column of its name.
    else c.had is not null and c.rank_now = own.rank_then
      or c.had is null and c.number = (secret ->> 2)::int and c.number < own.number
  end;
end
$$;
