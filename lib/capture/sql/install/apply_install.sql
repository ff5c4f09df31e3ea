-- Does the work that plan_install listed, and gives how many of its items are done. It stops once it has held tables
-- for longer than "patience", so that its caller can commit and let their writers go on. With null it does them all.
create function @schema@.apply_install(work jsonb, patience interval)
returns int
language plpgsql
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
set client_min_messages = warning
set lock_timeout = '400ms'
as $$
declare
  done int;
  name text;
  policy jsonb;
  root oid;
  started timestamptz;
  busy text;
  r record;
begin
  -- Writers queue behind a lock that is being waited for. Backing off before deadlock_timeout keeps them moving,
  -- and keeps PostgreSQL from ending one of them to break a deadlock with this transaction.
  for attempt in 1..12 loop
    begin
      done := 0;
      -- Autovacuum gives way only to a waiter that outlasts deadlock_timeout. No writer queues behind this lock.
      if exists (select from pg_class where oid = nullif(busy, '')::oid and relkind <> 'f') then
        perform set_config('lock_timeout', (setting::int + 1000)::text, true) from pg_settings s
          where s.name = 'deadlock_timeout';
        perform @schema@.run_table_ddl(busy::oid,
          format('lock table %s in share update exclusive mode', busy::oid::regclass));
        perform set_config('lock_timeout', '400ms', true);
      end if;
      started := clock_timestamp();
      while done < jsonb_array_length(work) and (done > 0 and clock_timestamp() > started + patience) is not true loop
        name := work -> done ->> 0;
        policy := work -> done -> 1;
        root := @schema@.resolve(name);
        if policy = 'null' then
          perform @schema@.disable_table(t.id) from @schema@.tables t
          where t.id = (@schema@.registry_entry_of(root)).id and @schema@.table_name(root) = name
            or t.id in (select id from @schema@.entries_without_table(name));
        elsif policy = 'true' then
          perform @schema@.follow_table(root, null, true);
        elsif root is null then
          perform @schema@.refuse_table(name, 'there is no such table');
        else
          perform @schema@.capture_table(root, policy, @schema@.text_array(work -> done -> 2));
        end if;
        done := done + 1;
      end loop;
      for r in select * from @schema@.strays() g where g.table_id in (
        select (@schema@.registry_entry_of(@schema@.resolve(work -> i ->> 0))).id from generate_series(0, done - 1) i
      ) loop
        perform @schema@.run_table_ddl(r.relid, format('drop trigger %I on %s', r.name, r.relid::regclass));
      end loop;
      return done;
    exception when lock_not_available then
      get stacked diagnostics busy = pg_exception_detail;
      perform pg_sleep(0.3) where attempt < 12;
    end;
  end loop;
  perform @schema@.refuse_table(name, 'another transaction keeps it locked. Try again when that has ended');
end
$$;
