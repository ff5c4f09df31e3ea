-- Locks one of the trail's tables against everybody, or gives false. Writers queue behind a lock that is being waited
-- for, so each try is short. The caller must commit at once.
create function @schema@.lock_briefly(relid regclass)
returns boolean
language plpgsql
set lock_timeout = '400ms'
as $$
begin
  for attempt in 1..3 loop
    begin
      -- Autovacuum gives way only to a waiter that outlasts deadlock_timeout. No writer queues behind this lock.
      perform set_config('lock_timeout', (setting::int + 1000)::text, true) from pg_settings
        where name = 'deadlock_timeout';
      execute format('lock table %s in share update exclusive mode', relid);
      perform set_config('lock_timeout', '400ms', true);
      execute format('lock table %s in access exclusive mode', relid);
      return true;
    exception when lock_not_available or deadlock_detected then
      perform pg_sleep(0.3) where attempt < 3;
    end;
  end loop;
  return false;
end
$$;
