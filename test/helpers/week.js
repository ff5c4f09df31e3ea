import { unguarded } from './ledger.js'

export const SHOP = {
  ddl: `create table films (id int primary key, rate numeric, org text);
    create table rentals (id serial primary key, org text); create table payments (id serial primary key, org text)`,
  tables: { films: {}, rentals: {}, payments: {} },
}

/** SQL for one transaction that `backdate` will move to the time `at`. Both `at` and `context` are SQL. */
export const writeAt = (at, context, sql) => `
  perform set_config('threadline.context', (${context}::jsonb || jsonb_build_object('requestId', 'at ' || (${at})::timestamptz))::text, true);
  ${sql};`

export const contextOf = (context) => `'${JSON.stringify(context)}'`

/** Moves each transaction of `writeAt` to its time, as if it had been made then. */
export const backdate = (exec) =>
  exec(
    unguarded(`
    create temp table moves on commit drop as
      select id, substr(request_id, 4)::timestamptz - at as by from transactions where request_id like 'at %';
    update changes set at = at + by from moves m where m.id = transaction_id;
    update transactions t set at = at + by, request_id = null from moves m where m.id = t.id;
    delete from label_sets where transaction_id in (select id from moves);
    perform count(file_under_labels(t)) from transactions t where id in (select id from moves);
    for name in select tablename from pg_tables where schemaname = 'threadline' loop
      execute format('alter table threadline.%I enable always trigger guard', name);
    end loop`),
  )

/** The date in UTC so many days ago, and SQL for a time on it. */
export const dayAgo = (days) => new Date(Date.now() - days * 86_400_000).toISOString().slice(0, 10)
export const timeAgo = (days, clock) => `timestamptz '${dayAgo(days)} ${clock}Z'`

/**
 * Five days of `perDay` rentals in office hours, by three clerks of two organizations. Among them: a price set on 1,000 films,
 * 90 deletes at night, 60 failed logins, 3 denials, 2 writes from outside, and one while impersonating.
 */
export async function playWeek({ exec }, perDay) {
  const clerk = `jsonb_build_object('actor', jsonb_build_object('type', 'admin', 'id', (array['ann', 'ann', 'bob', 'cy'])[1 + i % 4]),
    'meta', jsonb_build_object('organizationId', (array['acme', 'globex'])[1 + i % 2]))`
  const as = (id, meta) => contextOf({ actor: { type: 'admin', id }, meta: { organizationId: 'acme', ...meta } })
  const failed = (name) => contextOf({ action: { name, status: 'error' } })
  const record = 'perform threadline.record_action()'
  await exec(`do $$ begin
    ${writeAt(timeAgo(20, '09:00'), as('ann'), `insert into films select i, 4.99, 'acme' from generate_series(1, 1000) i`)}
    for d in 1..5 loop for i in 1..${perDay} loop
      ${writeAt(
        `${timeAgo(6, '08:00')} + d * interval '24 hours' + interval '11 hours' * (i::float / ${perDay}) ^ (0.5 + d / 5.0)`,
        clerk,
        `insert into rentals (org) values ('x'); insert into payments (org) values ('x');
        update rentals set org = 'y' where id = currval('rentals_id_seq') and i % 2 = 0`,
      )}
    end loop; end loop;
    ${writeAt(timeAgo(3, '14:02'), as('bob'), 'update films set rate = 0.49')}
    for i in 1..90 loop
      ${writeAt(`${timeAgo(2, '02:10')} + i * interval '2 seconds'`, as('cy'), 'delete from payments where id = i')}
    end loop;
    for i in 1..60 loop ${writeAt(`${timeAgo(4, '23:15')} + i * interval '1 second'`, failed('login.failed'), record)} end loop;
    for i in 1..3 loop ${writeAt(`${timeAgo(1, '10:00')} + i * interval '2 hours'`, failed('threadline.denied'), record)} end loop;
    ${writeAt(timeAgo(1, '20:00'), contextOf({}), 'update films set rate = 1 where id <= 2')}
    ${writeAt(timeAgo(2, '11:00'), as('ann', { impersonatedUserId: '7' }), 'update films set rate = 2 where id = 3')}
  end $$`)
  await backdate(exec)
}
