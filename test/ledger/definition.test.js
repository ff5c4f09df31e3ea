import t from 'tap'
import { needsExtension, slow, someOf, TICKETS, user } from '../helpers/database.js'
import { openLedger, unguarded } from '../helpers/ledger.js'
import { rehearsals } from '../helpers/rehearsal.js'

const needsContrib = await needsExtension('intarray')

async function story(t) {
  const database = await openLedger(t, { ddl: TICKETS, tables: { tickets: { search: ['title'] } } })
  await database.trail.transaction(user('ada'), (tx) =>
    tx.query(`insert into tickets values (1, 'first'), (2, 'second')`),
  )
  await database.exec(`update tickets set title = 'third' where id = 1`)
  return { ...database, rehearse: rehearsals(database, await database.seal()) }
}

const TWO_ACTORS = (into) =>
  unguarded(`insert into ${into} select * from transactions where actor_id = 'ada';
    update transactions set actor_id = 'bob' where tableoid = 'transactions'::regclass and ctid = (select min(ctid) from only transactions where actor_id = 'ada')`)

/** Runs `sql` while a function has another body. */
const meanwhile = (
  name,
  body,
  sql,
) => `do $outer$ declare original text := pg_get_functiondef('threadline.${name}'::regproc); begin
  execute regexp_replace(original, '\\$function\\$.*', $new$'${body}'$new$); ${sql}; execute original; end $outer$`
const SEARCH_INDEX = `(select oid::regclass from pg_class where relname ~ '^search_.*new$')`
const EMPTY_KEY = `create or replace function threadline.stored_key(parts text[]) returns text language sql as $$ select '' $$`

/** What the owner does, and what verify then says. Each remedy is SQL, an install, or both. */
const REPAIRABLE = [
  [
    'alter table threadline.transactions drop constraint transactions_pkey',
    /transactions has lost its primary key \(id\)/,
  ],
  ['alter table threadline.ledger drop constraint ledger_transaction_id_key', /unique \(transaction_id\)/],
  [
    'alter table threadline.gaps drop constraint gaps_pkey, add primary key (id) deferrable',
    /gaps has lost its primary key/,
  ],
  ['drop index threadline.changes_at', /lost its index changes_at/],
  ['drop index threadline.changes_at; create index changes_at on threadline.changes (at) where id > 1', /changes_at/],
  ['create table child () inherits (threadline.transactions)', /also gives the rows of public.child/],
  ['alter table threadline.changes enable row level security', /row-level security/],
  ['create rule quiet as on insert to threadline.changes do instead nothing', /the rule quiet/],
  [
    `create function skip() returns trigger language plpgsql as 'begin return null; end';
    create trigger skip before insert on threadline.gaps for each row execute function skip()`,
    /the trigger skip/,
  ],
  [
    `create function shown(bigint) returns boolean language sql immutable as 'select $1 > 1';
    create index on threadline.changes (at) where shown(id);
    create or replace function shown(bigint) returns boolean language sql immutable as 'select true'`,
    /changes_at_idx is not the trail's/,
  ],
  [
    `create index mine on threadline.changes (threadline.search_key(coalesce(after, before), 'title'))`,
    /mine is not the trail's/,
  ],
  [
    meanwhile('search_key', 'begin return 1; end', `execute 'reindex index ' || ${SEARCH_INDEX}`),
    /does not find all its rows/,
  ],
  [
    `do $$ begin execute format('create function threadline.stored_key(a int, parts text[]) returns text language plpgsql as %L',
      (select prosrc from pg_proc where proname = 'stored_key')); end $$; ${EMPTY_KEY}`,
    /stored_key\(integer,.* is not the trail's/,
  ],
  [EMPTY_KEY, /stored_key was replaced/],
  ['drop function threadline.key_part', /key_part is gone/],
  ['alter function threadline.table_name set search_path = public', /table_name has other settings/],
  ['alter function threadline.search_key reset all', /search_key has other settings/],
  ['alter function threadline.is_healthy immutable', /is_healthy has other settings/],
  ['alter function threadline.home security definer', /home has other settings/],
  ['alter function threadline.resolve strict', /resolve has other settings/],
  [`alter function threadline.capture_1 set threadline.context = '{}'`, /capture_1 is not what install wrote/],
  [
    `do $$ begin execute replace(pg_get_functiondef('threadline.capture_1'::regproc), E'\\nbegin', ' begin return null;'); end $$`,
    /capture_1 is not what install wrote/,
  ],
]

const OTHERS = [
  [
    `alter table threadline.transactions drop constraint transactions_pkey; ${TWO_ACTORS('transactions')}`,
    /primary key/,
  ],
  [
    `create table threadline.child () inherits (threadline.transactions); ${TWO_ACTORS('child')}`,
    /rows of threadline.child/,
  ],
  ['create table parent (); alter table threadline.gaps inherit parent', /part of public.parent/],
  ['alter table threadline.changes alter key type text collate "POSIX"', /Column 6 of table changes .* collate POSIX/],
  ['alter table threadline.gaps alter since type timestamptz(0)', /Column 3 of table gaps/],
  ['alter table threadline.purges alter before drop not null', /Column 2 of table purges/],
  ['alter table threadline.baselines add more int', /Column 10 of table baselines should be none/],
  [
    'alter table threadline.gaps rename to real; create view threadline.gaps as table threadline.real',
    /gaps is no longer/,
  ],
  ['drop table threadline.former_keys', /former_keys is gone/],
  [`${unguarded('delete from migrations where version > 7')}; ${EMPTY_KEY}`, /stored_key was replaced/],
  [`insert into threadline.migrations values (99); ${EMPTY_KEY}`, /replaced. The trail is of format 99/],
  [
    `${unguarded('delete from migrations')}; create function threadline.capture_9() returns trigger language plpgsql
    as 'begin /* $spec\${"id": 9, "names": ["public.tickets"]}$spec$ */ end'`,
    /capture_9 makes reads show a table/,
  ],
  [
    `create function to_jsonb(threadline.tables) returns jsonb language sql as 'select null::jsonb'`,
    /function public.to_jsonb/,
  ],
  [
    `create function unnest(text[]) returns setof text language sql as 'select null where false'`,
    /function public.unnest/,
  ],
  [
    `create function never(text, text) returns boolean language sql as 'select false';
    create operator = (leftarg = text, rightarg = text, function = never); set local search_path = public, pg_catalog`,
    /operator public.=\(text,text\)/,
  ],
  [
    'create domain public.timestamptz as timestamptz(0); set local search_path = public, pg_catalog',
    /type public.*timestamptz/,
  ],
]

const HARMLESS = [
  'create index on threadline.transactions (lower(actor_id)) where action is null',
  'alter index threadline.changes_at rename to rebuilt; alter index threadline.rebuilt set (fillfactor = 50)',
  'alter table threadline.changes set (autovacuum_enabled = off), add check (id > 0), replica identity full',
  'create view threadline.report as select * from threadline.changes; create table threadline.notes (id int)',
  `create function threadline.enter() returns int language sql as 'select 1'`,
  `update pg_index set indisvalid = false where indexrelid = ${SEARCH_INDEX}`,
  `do $$ begin execute 'drop index ' || ${SEARCH_INDEX}; end $$`,
  `create function round(float8, int) returns numeric language sql as 'select round($1::numeric, $2)';
  create function same(uuid, text) returns boolean language sql as 'select $1::text = $2';
  create operator = (leftarg = uuid, rightarg = text, function = same);
  create function public.lower(text) returns text language sql as 'select $1'`,
  'set local search_path = threadline, public',
  'set local quote_all_identifiers = on',
]

const toldOf = ({ problems }) =>
  problems.filter(({ code }) => code === 'definition_altered').map(({ message }) => message)

t.test('verify tells each change to the definition that can change a read, and no other', async (t) => {
  const { rehearse } = await story(t)
  for (const [sql, message] of someOf([...REPAIRABLE, ...OTHERS])) {
    const result = await rehearse(sql, ({ verify }) => verify())
    t.match({ ok: result.ok, told: toldOf(result)[0] }, { ok: false, told: message }, String(message))
  }
  for (const sql of someOf(HARMLESS)) {
    t.hasStrict(await rehearse(sql, ({ verify }) => verify()), { ok: true, problems: [] }, sql)
  }
})

t.test('the operators and functions of extensions are no problem', needsContrib, async (t) => {
  const { exec, verify } = await story(t)
  for (const name of 'intarray pg_trgm citext ltree hstore pgcrypto btree_gist cube isn seg'.split(' '))
    await exec(`create extension ${name}`)
  t.same((await verify()).problems, [])
})

t.test('the remedies that it prints work', slow, async (t) => {
  const { trail, exec, verify } = await story(t)
  for (const [sql, message] of REPAIRABLE) {
    await exec(sql)
    const told = toldOf(await verify())
    t.match(told[0], message)
    for (const remedy of told) await exec(/`(.*)`/.exec(remedy)?.[1] ?? 'select')
    if (told.some((remedy) => remedy.endsWith('install'))) await trail.install()
    t.same((await verify()).problems, [], String(message))
  }
})
