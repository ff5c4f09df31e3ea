-- Replaces the sample values in a table's statistics with ones that it holds now. Gives false if old ones remain.
create function @schema@.resample(subject regclass)
returns boolean
language plpgsql
set search_path = pg_catalog, pg_temp
set default_statistics_target = 100
as $$
declare
  columns text;
  retypes text;
  whole regclass := pg_partition_root(subject);
  bounds text := (select pg_get_expr(relpartbound, oid) from pg_class where oid = subject);
begin
  select string_agg(quote_ident(name), ', '), string_agg(format('alter %I type %s', name, type), ', ')
  into columns, retypes from @schema@.sampled_columns() where relid = subject;
  if columns is null then
    return true;
  end if;

  -- A small sample keeps an erasure quick, and the other columns keep their statistics. But with a list of columns,
  -- ANALYZE passes over expression indexes and extended statistics.
  if exists (select from pg_index where indrelid = subject and @schema@.has_samples(indexrelid, null))
    or exists (select from pg_statistic_ext where stxrelid = subject)
  then
    execute format('analyze %s', subject);
  else
    perform set_config('default_statistics_target', '10', true);
    execute format('analyze %s (%s)', subject, columns);
  end if;
  if (select reltuples > 0 from pg_class where oid = subject) then
    return true;
  end if;

  -- It met no row, and then it leaves the old statistics. They go when a column is given the type that it has already,
  -- which rewrites neither the table nor an index.
  if current_setting('server_version_num')::int >= 180000 then
    perform pg_clear_attribute_stats((parse_ident('@schema@'))[1], relname::text, name::text, false)
    from @schema@.sampled_columns() join pg_class on oid = relid where relid = subject;
  elsif whole is not null then
    -- A segment's columns can be altered only while it is detached. Attaching it reads its pages, while writers wait.
    if pg_relation_size(subject) > 32000000 or not @schema@.lock_briefly(whole) then
      return false;
    end if;
    perform set_config('threadline.own_ddl', 'on', true);
    execute format('alter table %1$s detach partition %2$s; alter table %2$s %3$s; alter table %1$s attach partition %2$s %4$s',
      whole, subject, retypes, bounds);
  elsif @schema@.lock_briefly(subject) then
    execute format('alter table %s %s', subject, retypes);
  else
    return false;
  end if;
  return true;
exception when feature_not_supported then
  -- A view of the host's uses the column.
  return false;
end
$$;
