import { createTrail, generateSealKey } from 'fastify-threadline/postgres'
import t from 'tap'
import { needsServer, slow, TICKETS, user } from '../helpers/database.js'
import { failure, key, openLedger, publicKey, unguarded } from '../helpers/ledger.js'
import { rehearsals } from '../helpers/rehearsal.js'
import { inSteps } from '../helpers/verifier.js'
import { rotate } from '../retention/helpers.js'

const ddl = `${TICKETS}; create table notes (id int primary key, org text)`
const tables = { tickets: { search: ['title'] }, notes: { tenant: 'org' } }
const codes = (list) => list.map(({ code }) => code)
const failures = async (trail) => (await trail.health()).problems.filter(({ code }) => code === 'verification-failed')

/** Gives the ids of an insert, an update, a change of key, a large transaction and an action. */
async function chapter({ trail, rows }, n) {
  const write = (sql) => trail.transaction({ ...user('ada'), meta: { org: 'a' } }, (tx) => tx.query(sql))
  await write(`insert into tickets values (${n + 1}, 'first'), (${n + 2}, 'second')`)
  await write(`update tickets set title = 'refund 10' where id = ${n + 1}`)
  await write(`update tickets set id = ${n + 3} where id = ${n + 2}`)
  await write(`insert into notes select generate_series(${n + 1}, ${n + 70}), 'acme'`)
  await trail.recordAction(user('ada'), { name: 'seen', details: { tab: 'labs' } })
  const ids = await rows('select id::text from threadline.transactions t order by t.id desc limit 5')
  const [action, large, rekey, update, insert] = ids.map(({ id }) => id)
  return { insert, update, rekey, large, action }
}

const copy = (from, to, id = 'id + 1000') =>
  `insert into changes select ${id}, at, ${to}, table_id, op, key || 'x', before, after from changes where transaction_id = ${from}`

/** Each gives SQL for an edit of one chapter. */
const EDITS = {
  'a value': ({ update }) =>
    `update changes set after = replace(after::text, 'refund 10', 'refund 99')::json where transaction_id = ${update}`,
  'an actor': ({ update }) => `update transactions set actor_id = 'bob' where id = ${update}`,
  'a lost change': ({ large }) =>
    `delete from changes where id = (select max(id) from changes where transaction_id = ${large})`,
  'an added change': ({ update }) => copy(update, update),
  'a lost leaf': ({ rekey }) => `delete from ledger where transaction_id = ${rekey}`,
  'a digest': ({ rekey }) => `update ledger set digest = sha256(digest) where transaction_id = ${rekey}`,
  'a lost label': ({ update }) => `delete from label_sets where transaction_id = ${update}`,
  'lost traits': () => 'delete from context_traits',
  'a former key': ({ insert }) =>
    `insert into former_keys select id, at, table_id, '9' from changes where transaction_id = ${insert}`,
  'a lost term': ({ large }) => `delete from record_terms where transaction_id = ${large}`,
  'a doubled term': ({ large }) =>
    `insert into record_terms select * from record_terms where transaction_id = ${large} limit 1`,
  'details with no action': ({ update }) => `insert into action_details values (${update}, null, '{}')`,
  'a mark of no erasure': ({ update, insert }) => `insert into erasures values (${update}, 99999, ${insert}, '{}')`,
  'a purge with no purge': ({ update }) =>
    `delete from changes where transaction_id = ${update}; delete from transactions where id = ${update};
    delete from ledger_parts where transaction_id = ${update}; update ledger set openings = null where transaction_id = ${update}`,
  'a fact': ({ update }) => `insert into facts values (${update}, 'gap', 77, null, '{}')`,
}

t.test('verify reads only what is newer than a checkpoint', async (t) => {
  const d = await openLedger(t, { ddl, tables })
  const { trail, seal, exec } = d
  const empty = await seal()
  const old = await chapter(d, 0)
  const since = await seal()
  await chapter(d, 100)
  await seal()
  await exec('insert into notes values (0)')
  const read = []
  const result = await trail.verify({ publicKey, since, onProgress: (done) => read.push(done) })
  t.match(result, { ok: true, sealed: (await d.verify()).sealed, unsealed: 1 })
  t.same(codes(result.unchecked), ['older_records', 'unsealed'])
  t.same(read.at(-1), { transactions: 5, changes: 74 })
  t.ok((await trail.verify({ publicKey, since: `\ufeff${since.replaceAll('\n', '\r\n')}` })).ok, 'as Windows saves it')

  await t.rejects(trail.verify({ publicKey, since: undefined }), failure('INVALID_CHECKPOINT', /^since: /))
  const other = generateSealKey('example.com/other')
  t.match((await trail.verify({ publicKey: other.publicKey, since })).problems[0], {
    code: 'bad_signature',
    message: /to start from/,
  })
  const [origin, size, root] = since.split('\n')
  const faults = async (text) => codes((await trail.verify({ since: text })).problems)
  t.same(await faults(`${origin}\n999\n${root}\n`), ['rolled_back'])
  t.same(await faults(`${origin}\n${size}\n${empty.split('\n')[2]}\n`), ['checkpoint_mismatch'])

  await exec(unguarded(EDITS['a value'](old)))
  t.ok((await trail.verify({ publicKey, since })).ok, 'an older record is not read')
  t.match(await trail.upkeep({ seal: { key } }), { ok: false })
  t.match(await failures(trail), [{ message: /record_altered/ }])
})

for (const isSegmented of [false, true]) {
  t.test(
    `since finds each edit of a new record, and a cycle each of an old one${isSegmented ? ', in segments' : ''}`,
    slow,
    async (t) => {
      const d = await openLedger(t, { ddl, tables })
      const old = await chapter(d, 0)
      await d.exec(`select nextval('threadline.transaction_ids')`)
      if (isSegmented) await rotate(d.trail)
      await chapter(d, 100)
      const since = await d.seal()
      if (isSegmented) await rotate(d.trail)
      const newer = await chapter(d, 200)
      await d.trail.upkeep()
      const rehearse = rehearsals(d, await d.seal())
      const bySince = (sql) => rehearse(unguarded(sql), ({ trail }) => trail.verify({ publicKey, since }))
      const byCycle = (sql) => rehearse(unguarded(sql), ({ trail }) => inSteps(trail, 60).cycle())
      t.same((await bySince('null')).problems, [])
      t.same(await byCycle('null'), [])

      for (const [name, edit] of Object.entries(EDITS).filter((_, i) => !isSegmented || i % 3 === 0)) {
        t.notOk((await bySince(edit(newer))).ok, `${name}, new`)
        t.not((await byCycle(edit(old))).length, 0, `${name}, old`)
      }
      if (isSegmented) return

      const hole = Number(old.action) + 1
      const added = (id) => `insert into transactions (id, at, meta, db_user) values (${id}, now(), '{}', 'x')`
      t.same(codes((await bySince(added(9999))).problems), ['record_added'])
      t.same(codes((await bySince(`insert into gaps (table_id, since) values (1, '-infinity')`)).problems), [
        'facts_altered',
      ])
      for (const [sql, message] of [
        // An open transaction anywhere on the server keeps that id waiting, and then another check finds it.
        [added(hole), new RegExp(`^Transaction ${hole} `)],
        [added(-5), /is not sealed/],
        [added(9999), /is not sealed/],
        [`insert into labels values (1, '2020-01-01 00:00:00.05Z', 1)`, /no trigger gives/],
        [`update totals set changes = changes + 1 where seconds = 900`, /totals/],
        [`update totals set changes = changes + 1 where seconds = 86400`, /totals/],
        [`insert into totals values (now(), 0, 1, 7, 0, 'k', 'i')`, /totals/],
        [`insert into ledger_nodes values (6, 5, '')`, /positions that it does not have/],
        ['drop table erasures', /erasures is gone/],
      ])
        t.match((await byCycle(sql))[0], { message }, sql)

      await d.exec(
        unguarded(`${added(`nextval('transaction_ids')`)}; ${copy(old.update, `currval('transaction_ids')`, 'id')}`),
      )
      await d.seal()
      t.ok((await inSteps(d.trail, 60).cycle()).some(({ message }) => /the id of another/.test(message)))
    },
  )
}

t.test('an older erasure or purge cannot be edited to excuse a newer record', slow, async (t) => {
  const d = await openLedger(t, { ddl, tables })
  const { trail, seal, rows } = d
  await chapter(d, 0)
  await trail.purge({ before: await d.now() })
  await chapter(d, 100)
  await trail.erase({ table: 'tickets', key: { id: 101 } }, { reason: 'asked' })
  const since = await seal()
  await chapter(d, 200)
  await trail.erase({ table: 'tickets', key: { id: 201 } }, { reason: 'asked' })
  const [first, second] = await rows(
    `select id from threadline.transactions where action = 'threadline.erase' order by id`,
  )
  const rehearse = rehearsals(d)
  const result = await trail.verify({ publicKey, since })
  t.same(result.problems, [])
  t.ok(codes(result.unchecked).includes('older_removals'))
  const excused = `update erasures set erased_by = ${first.id}; delete from transactions where id = ${second.id}`
  t.match(await rehearse(unguarded(excused), ({ trail }) => trail.verify({ publicKey, since })), {
    problems: [{ code: 'record_altered', transactionId: String(first.id) }],
  })

  await seal()
  const before = await d.now()
  await trail.purge({ before })
  t.same((await trail.verify({ publicKey, since })).problems, [])
  t.same(await inSteps(trail, 3).cycle(), [])
})

t.test('upkeep goes on where another process stopped, and the owner cannot steer it', slow, async (t) => {
  const d = await openLedger(t, { ddl, tables })
  const { db, trail, exec, rows } = d
  const old = await chapter(d, 0)
  await chapter(d, 100)
  // A round verifies for a few seconds, and a busy machine needs more than one.
  let figures
  for (let round = 0; round < 10 && !figures?.verification?.lastCycle; round++) {
    t.match(await trail.upkeep({ seal: { key } }), { ok: true })
    figures = (await trail.health()).figures
  }
  t.match(figures.verification, { verified: figures.sealing.sealed, lastCycle: { endedAt: /^\d{4}-/ } })
  const stored = async () => (await rows(`select progress from threadline.jobs where name = 'verify'`))[0].progress
  const store = (text) => db.query(`update threadline.jobs set progress = $1 where name = 'verify'`, [text])

  const cycleOf = async () => (await createTrail({ db }).health()).figures.verification.cycle
  for (let run = 0; run < 2; run++) await inSteps(createTrail({ db }), 60).run()
  const begun = await cycleOf()
  await inSteps(createTrail({ db }), 60).run()
  const pastTheEdit = await stored()
  const later = await cycleOf()
  t.equal(later.startedAt, begun.startedAt)
  t.ok(later.verified > begun.verified && begun.verified > 0)

  await exec(unguarded(EDITS['a value'](old)))
  const second = createTrail({ db })
  await store(pastTheEdit.replace('"runs":', '"runs":9'))
  await second.upkeep({ seal: { key } })
  t.match(await failures(createTrail({ db })), [{ message: /record_altered/ }], 'an edited progress is not followed')
  t.notMatch(await stored(), /refund/)

  for (const text of [pastTheEdit, null, 'x']) {
    await store(text)
    t.equal((await failures(second)).length, 1, 'the process remembers')
    await inSteps(second, 60).run()
    t.equal((await failures(createTrail({ db }))).length, 1, 'and stores it again')
  }

  await exec(unguarded(`update changes set after = replace(after::text, 'refund 99', 'refund 10')::json`))
  await inSteps(createTrail({ db }), 60).run()
  t.same(await failures(second), [], 'a check by any process with the key clears it')
})

t.test('upkeep bears a new key and no key, and remembers a ledger that was sealed anew', slow, async (t) => {
  const d = await openLedger(t, { ddl, tables })
  const { db, trail, exec } = d
  const next = generateSealKey('example.com/next')
  await chapter(d, 0)
  t.match(await trail.upkeep({ seal: { key } }), { ok: true })
  await chapter(d, 100)
  t.match(await createTrail({ db }).upkeep({ seal: { key: next.key } }), { ok: true })
  t.same(await inSteps(trail, 60).cycle(), [], 'the old key, after the new one has signed')
  t.match(await createTrail({ db }).upkeep({ seal: true }), { ok: true })
  await inSteps(trail, 60).run()

  await exec(unguarded('truncate ledger, ledger_parts, ledger_nodes, ledger_queue, facts, checkpoints'))
  const fresh = createTrail({ db })
  await fresh.upkeep({ seal: { key } })
  t.match((await failures(fresh))[0], { message: /checkpoint_mismatch/, remedy: /--resume/ })
  await fresh.seal({ key, resume: 'restored' })
  t.match(await fresh.upkeep({ seal: { key } }), { ok: true })
})

t.test('upkeep raises no false alarm beside other work', { ...slow, ...needsServer }, async (t) => {
  const d = await openLedger(t, { ddl, tables })
  const { trail, exec, seal } = d
  await trail.upkeep({ seal: { key } })
  let isWorking = true
  const work = (async () => {
    for (let round = 0; round < 4; round++) {
      const before = await d.now()
      await chapter(d, 100 * round)
      await trail.erase({ table: 'tickets', key: { id: 100 * round + 1 } }, { reason: 'asked' })
      await exec(`alter table notes add extra_${round} int`)
      await trail.upkeep()
      await rotate(trail)
      await seal()
      await trail.purge({ before })
    }
  })().finally(() => (isWorking = false))
  const findings = []
  while (isWorking) findings.push(...(await inSteps(trail, 40).run()))
  await work
  t.same([...findings, ...(await inSteps(trail, 40).cycle())], [])
})

t.test('since reads no more rows for a longer past', { ...slow, ...needsServer }, async (t) => {
  const d = await openLedger(t, { ddl, tables })
  const past = 1500
  await d.exec(`do $$ begin for i in 1..${past} loop
    set local synchronous_commit = off;
    insert into tickets values (-i, 'old'); update tickets set id = id - ${past} where id = -i; insert into notes values (-i, 'acme'); commit;
  end loop; end $$`)
  await d.trail.upkeep()
  await d.trail.purge({ before: '2020-01-01' })
  const since = await d.seal()
  await d.exec(
    `insert into tickets values (1, 'new'); update tickets set id = 2 where id = 1; insert into notes values (1, 'acme')`,
  )
  await d.trail.purge({ before: '2020-01-02' })
  await d.seal()
  const counts = `select relname, seq_tup_read + coalesce(idx_tup_fetch, 0) + (
      select sum(pg_stat_get_xact_tuples_returned(indexrelid)) from pg_index where indrelid = relid
    ) as n from pg_stat_xact_all_tables where schemaname = 'threadline' order by 1`
  await rehearsals(d)('select', async ({ trail, exec }) => {
    const before = (await exec(counts)).rows
    t.same((await trail.verify({ publicKey, since })).problems, [])
    const read = (await exec(counts)).rows.map(({ relname, n }, i) => [relname, n - before[i].n])
    t.same(
      read.filter(([, n]) => n > past / 2),
      [],
    )
  })
})
