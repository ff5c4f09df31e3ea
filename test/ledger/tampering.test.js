import { text } from 'node:stream/consumers'
import fc from 'fast-check'
import t from 'tap'
import { slow, TICKETS, user } from '../helpers/database.js'
import { drain, openLedger, unguarded } from '../helpers/ledger.js'

const SEED = Number(process.env.SEED ?? 11)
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
      select unnest(array['actor::', 'action:' || action]) union select 'meta:' || key || '=' || value from jsonb_each_text(meta)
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
    () => text(trail.export({}, { format: 'csv' })),
    () => drain(trail, null, 40),
    async () => trail.prove((await trail.timeline({}, { limit: 1 })).items[0].transaction.id),
  ]
  const results = []
  for (const read of reads) results.push(await read().catch((error) => error.message))
  return JSON.stringify(results)
}

/** SQL for other values of a column, by its type. `$` is the column, and `n` a random number. */
const OTHERS = [
  [/int$|^integer/, (n) => ['$ + 1', '$ - 1', `${n % 80}`]],
  [/^timestamp/, () => [`$ + interval '1 us'`, `$ - interval '100 ms'`, `'infinity'`, 'now()']],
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

for (const seed of [SEED, SEED + 1]) {
  const name = `whatever one cell or row is altered, verify fails or every read is unchanged (seed ${seed})`
  t.test(name, slow, async (t) => {
    const database = await openLedger(t, { ddl, tables: { tickets: {}, notes: {} } })
    const { trail, exec, rows, verify } = database
    const times = await makeTrail(database, fc.sample(step, { seed, numRuns: 70 }))
    t.match(await verify(), { ok: true, problems: { length: 0 }, unchecked: { length: 0 } })
    const expected = await readAll(trail, times)
    const columns =
      await rows(`select relname as table, attname as column, format_type(atttypid, null) as type from pg_class c
      join pg_attribute on attrelid = c.oid where relnamespace = 'threadline'::regnamespace and relkind = 'r' and attnum > 0
      and relname not in ('reshapings', 'lapsed_policies') -- which no read uses
      order by 1, attnum`)
    const random = fc.sample(fc.nat(9999), { seed, numRuns: 2000, unbiased: true })
    const outcomes = { found: 0, harmless: 0, unseen: [] }

    await exec(
      unguarded(
        'create schema saved; alter table tables alter id drop identity; alter table gaps alter id drop identity; alter table purges alter id drop identity; alter table known_tables alter id drop identity',
      ),
    )
    for (const table of new Set(columns.map((column) => column.table))) {
      await exec(`create table saved.${table} as table threadline.${table}`)
      const [{ size }] = await rows(`select count(*)::int as size from saved.${table}`)
      t.ok(size > 0, `${table} has rows`)
      const row = () =>
        `ctid = (select ctid from threadline.${table} order by ctid offset ${random.pop() % size} limit 1)`
      const alterations = [`delete from threadline.${table} where ${row()}`]
      for (const { column, type } of columns.filter((column) => column.table === table)) {
        const others = [
          ...OTHERS.find(([pattern]) => pattern.test(type))[1](random.pop()),
          'null',
          `(select "${column}" from threadline.${table} where ${row()})`,
        ]
        const value = `(${others[random.pop() % others.length].replaceAll('$', `"${column}"`)})::${type}`
        const copied = columns
          .filter((other) => other.table === table)
          .map((other) => (other.column === column ? value : `"${other.column}"`))
        alterations.push(`update threadline.${table} set "${column}" = ${value} where ${row()}`)
        if (random.pop() % 2)
          alterations.push(`insert into threadline.${table} select ${copied} from threadline.${table} where ${row()}`)
      }
      for (const sql of alterations) {
        try {
          await exec(sql)
        } catch (error) {
          // A constraint refused it, or the value was too short to alter in that way.
          if (/^2[23]/.test(error.code)) continue
          throw error
        }
        const [{ same }] = await rows(
          `select (select array_agg(r::text order by r::text) from threadline.${table} r) = (select array_agg(r::text order by r::text) from saved.${table} r) as same`,
        )
        if (same) continue
        if (!(await verify()).ok) outcomes.found++
        else if ((await readAll(trail, times)) === expected) outcomes.harmless++
        else outcomes.unseen.push(sql)
        await exec(`truncate threadline.${table}; insert into threadline.${table} table saved.${table}`)
      }
    }
    t.same(outcomes.unseen, [])
    t.ok(outcomes.found > 40 && outcomes.harmless > 0, `${outcomes.found} found, ${outcomes.harmless} harmless`)
    t.match(await verify(), { ok: true })
  })
}
