import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import fc from 'fast-check'
import t from 'tap'
import { slow, TICKETS, user } from '../helpers/database.js'
import { drain, key, openLedger, unguarded } from '../helpers/ledger.js'
import { rehearsals } from '../helpers/rehearsal.js'
import { inSteps } from '../helpers/verifier.js'

// For a long run: SEED=5 RUNS=3000 npm run test:postgres -- test/ledger/tampering.test.js
const SEED = Number(process.env.SEED ?? 11)
const RUNS = Number(process.env.RUNS ?? (process.env.TEST_DATABASE_URL ? 40 : 12))
const ddl = `${TICKETS}; create table notes (a int, b text, body jsonb, primary key (a, b))`
const small = fc.integer({ min: 1, max: 4 })
const contextOf = (n) => ({ ...user(`person-${n}`), requestId: `r${n}`, meta: { org: `o${n % 2}` } })

const WRITES = [
  (n, m) => `insert into tickets values (${n}, 'title ${m}') on conflict (id) do update set status = 's${m}'`,
  (n, m) => `update tickets set id = ${m} where id = ${n} and not exists (select from tickets where id = ${m})`,
  (n) => `delete from tickets where id = ${n}`,
  (n, m) => `insert into notes values (${n}, 'b', '{"m": ${m}}') on conflict (a, b) do update set body = excluded.body`,
]
const step = fc.tuple(fc.nat(WRITES.length + 1), small, small)

/** Random steps, around the few that every table of the trail needs to have rows. */
async function makeTrail(database, steps) {
  const { trail, exec, now, seal } = database
  const times = []
  const play = async (some) => {
    for (const [kind, n, m] of some) {
      if (WRITES[kind]) await trail.transaction(contextOf(m), (tx) => tx.query(WRITES[kind](n, m)))
      else if (kind === WRITES.length) await trail.recordAction(contextOf(n), 'seen')
      else
        await trail.erase(
          m > 2 ? user(`person-${n}`) : { table: 'tickets', key: { id: n }, columns: [m > 1 ? 'id' : 'title'] },
          { reason: 'asked' },
        )
      if (n === m) await seal()
    }
    times.push(await now())
  }
  await play(steps.slice(0, 20))
  await seal()
  const before = await trail.transaction(contextOf(1), async (tx) => {
    await tx.query(`insert into notes select 100 + i, 'early' from generate_series(1, 10) i`)
    const { rows } = await tx.query(
      `select to_json(clock_timestamp()) #>> '{}' as at from (select pg_sleep(0.002) offset 0) pause`,
    )
    await tx.query(`insert into notes select 100 + i, 'late' from generate_series(1, 60) i, pg_sleep(0.002)`)
    return rows[0].at
  })
  await trail.disable('notes')
  await trail.install()
  await exec(`insert into tickets values (8, 'eight'); update tickets set id = 9 where id = 8`)
  await play(steps.slice(20, 50))
  await trail.purge({ before })
  await trail.baseline('notes')
  await trail.erase({ table: 'tickets', key: { id: 9 } }, { reason: 'asked' })
  await play(steps.slice(50))
  for (let n = 0; n < 25; n++) await trail.recordAction(contextOf(1), 'filler')
  // Some contexts are in the index of format 5 alone.
  await exec(
    unguarded(`with moved as (delete from label_sets where transaction_id in (select id from transactions where action like 'threadline.%') returning 1)
    insert into labels select label(text), date_bin('100 ms', at, '2000-01-01Z'), id from transactions, lateral (
      select unnest(array['actor::', 'action:' || action, 'actionPrefix:thr']) union select 'meta:' || key || '=' || value from jsonb_each_text(meta)
    ) texts(text) where action like 'threadline.%'`),
  )
  await seal()
  return times
}

async function readAll(trail, times) {
  const filters = [
    {},
    { actor: null },
    { table: 'notes' },
    { op: 'update' },
    { action: 'seen' },
    { action: 'threadline.erase' },
    { meta: { org: 'o1' } },
    { table: 'tickets', values: { status: 's2' } },
  ]
  for (const n of [1, 2, 3, 4]) filters.push(user(`person-${n}`), { requestId: `r${n}` })
  const rows = [
    ...[1, 2, 3, 4, 8, 9].map((id) => ['tickets', { id }]),
    ['notes', { a: 1, b: 'b' }],
    ['notes', { a: 101, b: 'late' }],
  ]
  const reads = [
    ...filters.flatMap((filter) => [
      () => trail.timeline(filter, { limit: 200 }),
      () => trail.transactions(filter, { limit: 200 }),
    ]),
    ...rows.flatMap((row) => [
      () => trail.history(...row),
      ...times.slice(1).map((at) => () => trail.asOf(...row, at)),
    ]),
    () => Readable.from(trail.rowsAsOf('notes', times.at(-1))).toArray(),
    () => text(trail.export({}, { format: 'csv' })),
    () => drain(trail, null, 40),
    async () => trail.prove((await trail.timeline({}, { limit: 1 })).items[0].transaction.id),
  ]
  const results = []
  for (const read of reads) results.push(await read().catch((error) => `FAILED ${error.message}`))
  return JSON.stringify(results)
}

/** SQL for other values of a column, by its type. `$` is the column, and `n` a random number. */
const OTHERS = [
  [/int$|^integer/, (n) => ['$ + 1', '$ - 1', `${n % 80}`]],
  [/^timestamp/, () => [`$ + interval '1 us'`, `$ - interval '100 ms'`, `'infinity'`, `'1960-01-01'`, 'now()']],
  [
    /^bytea/,
    (n) => [
      `set_byte($, ${n} % length($), get_byte($, ${n} % length($)) # 1)`,
      `$ || '\\x00'`,
      `substr($, 1, length($) - 1)`,
      `''`,
    ],
  ],
  [/^json/, () => [`regexp_replace($::text, '\\d', '7')`, `regexp_replace($::text, '[a-z]"', 'X"')`, `'{}'`, `'[]'`]],
  [/^text\[/, () => [`'{public.other}'`, `$ || '{x}'`]],
  [/^"char"/, () => [`'u'`, `'d'`]],
  [/^text/, (n) => [`$ || 'x'`, `overlay($ placing '7' from ${n} % length($) + 1)`, `'[ERASED]'`, `''`]],
  [/^oid/, () => [`'public.notes'::regclass`, '0']],
  [/^boolean/, () => ['not $']],
]

/** Each gives SQL for one edit. `pick` chooses from a list, and `n` is a random number. */
const ROW_EDITS = [
  ({ table, row }) => `delete from ${table} where ${row()}`,
  ({ table, row, column, other }) => `update ${table} set ${column} = ${other} where ${row()}`,
  ({ table, row, column, columns, other }) =>
    `insert into ${table} overriding system value select ${columns.map((one) => (one === column ? other : one))} from ${table} where ${row()}`,
]
const DEFINITION_EDITS = [
  ({ table, row }) =>
    `create table child () inherits (${table}); insert into child select * from ${table} where ${row()}`,
  ({ table, name, row }) =>
    `alter table ${table} drop constraint ${name}_pkey; insert into ${table} overriding system value select * from ${table} where ${row()}`,
  ({ table, name }) =>
    `alter table ${table} rename to real; create view threadline.${name} as table threadline.real offset 1`,
  ({ table, column, pick }) =>
    `alter table ${table} alter ${column} ${pick(['drop not null', 'type text', 'type text collate "POSIX"', 'type timestamptz(0)', 'type numeric', 'set statistics 5'])}`,
  ({ table, column, columns, pick }) => {
    const second = pick(columns)
    return `alter table ${table} rename ${column} to x; alter table ${table} rename ${second} to ${column}; alter table ${table} rename x to ${second}`
  },
  ({ table, pick }) =>
    `alter table ${table} ${pick(['add slot int', 'enable row level security', 'set unlogged', 'set (fillfactor = 50)'])}`,
  ({ table, column, pick }) =>
    `create ${pick(['', 'unique'])} index on ${table} (${column} ${pick(['', 'desc', 'nulls first'])})`,
  ({ table, column, n }) => `create function shown(int) returns boolean language sql immutable as 'select false';
    create index on ${table} (${column}) where shown(${n}); create or replace function shown(int) returns boolean language sql immutable as 'select true'`,
  ({ index }) => `drop index ${index}`,
  ({ routine, pick }) =>
    `alter function ${routine} ${pick(['strict', 'immutable', 'security definer', 'reset all', "set timezone = 'Asia/Tokyo'", 'cost 1', 'rename to x'])}`,
  ({ routine, pick }) => `set local check_function_bodies = off; do $$ begin
    execute regexp_replace(pg_get_functiondef('${routine}'::regprocedure), ${pick([`'(\\$function\\$.*?) = ', '\\1 <> '`, `'(\\$function\\$.*?)select ', '\\1select distinct '`])}); end $$`,
  ({ pick }) => {
    const [name, types, result] = pick([
      ['unnest', 'bigint[]', 'setof bigint'],
      ['to_char', 'timestamp, text', 'text'],
      ['to_jsonb', 'threadline.tables', 'jsonb'],
      ['strpos', 'text, text', 'int'],
      ['to_timestamp', 'bigint', 'timestamptz'],
    ])
    return `create function public.${name}(${types}) returns ${result} language sql as 'select null::${result.replace('setof ', '')}';
      set local search_path = ${pick(['public', 'public, pg_catalog'])}`
  },
]

/** Turns random numbers into an edit of whatever the trail is made of, so that a new table or function is covered. */
async function editorOf({ rows }) {
  const own = `'threadline'::regnamespace`
  const tables = await rows(`select relname::text as name, (
      select json_agg(json_build_array(quote_ident(attname), format_type(atttypid, null)) order by attnum)
      from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped
    ) as typed from pg_class c where relnamespace = ${own} and relkind = 'r' order by 1`)
  const indexes = await rows(
    `select oid::regclass::text as name from pg_class where relnamespace = ${own} and relkind = 'i' order by 1`,
  )
  const routines = await rows(
    `select oid::regprocedure::text as name from pg_proc where pronamespace = ${own} order by 1`,
  )
  return (numbers) => {
    const random = [...numbers]
    const pick = (list) => list[random.pop() % list.length]
    const edit = pick(pick([ROW_EDITS, ROW_EDITS, DEFINITION_EDITS]))
    const { name, typed } = pick(tables)
    const table = `threadline.${name}`
    const [column, type] = pick(typed)
    const n = random.pop()
    const row = () =>
      `ctid = (select ctid from ${table} order by ctid offset ${random.pop()} % greatest((select count(*) from ${table}), 1) limit 1)`
    const others = OTHERS.find(([pattern]) => pattern.test(type))?.[1](n) ?? []
    const other = `(${pick([...others, 'null', `(select $ from ${table} where ${row()})`]).replaceAll('$', column)})::${type}`
    const columns = typed.map(([one]) => one)
    return edit({
      name,
      table,
      column,
      columns,
      other,
      row,
      pick,
      n,
      index: pick(indexes).name,
      routine: pick(routines).name,
    })
  }
}

t.test(
  `whatever the owner edits, verify fails or every read is unchanged (seed ${SEED})`,
  { ...slow, timeout: 60_000 + RUNS * 3000 },
  async (t) => {
    const database = await openLedger(t, { ddl, tables: { tickets: { search: ['status'] }, notes: {} } })
    const times = await makeTrail(database, fc.sample(step, { seed: SEED, numRuns: 70 }))
    t.match(await database.verify(), { ok: true, problems: { length: 0 }, unchecked: { length: 0 } })
    t.match(await database.trail.upkeep({ seal: { key } }), { ok: true })
    const rehearse = rehearsals(database, await database.seal())
    const expected = await rehearse('select', ({ trail }) => readAll(trail, times))
    t.notMatch(expected, /FAILED/)
    const editOf = await editorOf(database)
    const numbers = fc.array(fc.nat(9999), { minLength: 16, maxLength: 16 })
    const edits = fc.oneof(
      { arbitrary: fc.tuple(numbers), weight: 3 },
      { arbitrary: fc.tuple(numbers, numbers), weight: 1 },
    )
    const outcomes = { refused: 0, found: 0, harmless: 0, unseen: [], missedByUpkeep: [] }

    for (const some of fc.sample(edits, { seed: SEED, numRuns: RUNS, unbiased: true })) {
      const sql = some.map(editOf).join('; ')
      await rehearse('select', async ({ trail, exec, verify }) => {
        if (
          await exec(sql).then(
            () => false,
            () => true,
          )
        )
          return outcomes.refused++
        const { ok } = await verify().catch((error) => {
          if (error.code !== 'FST_THREADLINE_NOT_INSTALLED') outcomes.unseen.push(`${sql}: ${error.message}`)
          return { ok: false }
        })
        if (!ok) {
          outcomes.found++
          // A job that fails shows in health too. The sealer replaces a checkpoint that is gone.
          const findings = await inSteps(trail, 150)
            .cycle()
            .catch((error) => [error])
          if (findings.length === 0 && !sql.includes('delete from threadline.checkpoints'))
            outcomes.missedByUpkeep.push(sql)
        } else if ((await readAll(trail, times)) === expected) outcomes.harmless++
        else outcomes.unseen.push(sql)
      })
    }
    t.same(outcomes.unseen, [])
    t.same(outcomes.missedByUpkeep, [])
    t.ok(
      outcomes.found > RUNS / 5,
      `${outcomes.found} found, ${outcomes.harmless} harmless, ${outcomes.refused} refused by PostgreSQL`,
    )
  },
)
