import t from 'tap'
import { brief, needsServer, openTrail, slow, storedText, user } from '../helpers/database.js'
import { drain, openLedger } from '../helpers/ledger.js'

t.test('a dry run counts, and a purge removes, just what is older', async (t) => {
  const database = await openTrail(t)
  const { trail, exec, changes, now } = database
  await trail.transaction(user('FORGET'), (tx) => tx.query(`insert into tickets values (1, 'old'), (987654, 'FORGET')`))
  await exec('update tickets set id = 2 where id = 987654')
  const before = await now()
  await trail.transaction(user('ada'), (tx) => tx.query(`update tickets set title = 'new' where id = 1`))

  t.same(await trail.purge({ before, dryRun: true }), { changes: 3, transactions: 3 })
  t.equal((await changes()).length, 4)
  t.same(await trail.purge({ before }), { changes: 3, transactions: 3 })
  t.same(await trail.purge({ before }), { changes: 0, transactions: 0 })
  t.same((await changes(user('ada'))).map(brief), ['update tickets 1'])
  t.notMatch(await storedText(database), /FORGET|,987654\)/)
  t.match((await trail.transactions({ action: 'threadline.purge' })).items, {
    length: 2,
    0: { action: { reason: before } },
  })

  t.same(await trail.asOf('tickets', { id: 1 }, before), { state: 'unknown' })
  t.same(await trail.asOf('tickets', { id: 2 }, await now()), { state: 'unknown' })
  t.equal((await trail.asOf('tickets', { id: 1 }, await now())).row.title, 'new')
  await t.rejects(trail.purge({}), { message: /before/ })
  await t.rejects(trail.purge({ before, dryrun: true }), { message: /"dryrun"/ })
})

t.test('an interrupted purge leaves no wrong row, and the next one finishes it', async (t) => {
  const { trail, exec, changes, now } = await openTrail(t)
  await exec(`insert into tickets select generate_series(1, 4000), 'first'`)
  await exec(`update tickets set title = 'second'`)
  const before = await now()
  const stop = new Error('stop')
  await t.rejects(
    trail.purge({
      before,
      onProgress: () => {
        throw stop
      },
    }),
    stop,
  )
  t.equal((await changes()).length, 3000)
  for (const id of [1, 4000]) t.same(await trail.asOf('tickets', { id }, before), { state: 'unknown' })
  t.has(await trail.purge({ before }), { changes: 3000 })
})

t.test('a transaction that is open across a purge keeps its context', needsServer, async (t) => {
  const { trail, changes, now } = await openTrail(t, { server: true })
  let before
  await trail.transaction(user('ada'), async (tx) => {
    await tx.query('insert into tickets values (1)')
    before = await now()
    await trail.purge({ before })
    await tx.query('insert into tickets values (2)')
  })
  t.same(await trail.purge({ before }), { changes: 1, transactions: 0 })
  t.same((await changes(user('ada'))).map(brief), ['insert tickets 2'])
  t.equal((await trail.transactions(user('ada'))).items.length, 1)
})

t.test(
  'a purge that cuts through a sealed transaction, is killed, or meets an erasure leaves a ledger that verifies',
  slow,
  async (t) => {
    const database = await openLedger(t)
    const { trail, exec, now, seal, verify } = database
    await exec(`insert into tickets select generate_series(1, 3000), 'FORGET'`)
    await trail.erase({ table: 'tickets', key: { id: 1 } }, { reason: 'asked' })
    let before
    await trail.transaction(user('ada'), async (tx) => {
      await tx.query(`update tickets set id = -id, title = 'kept'`)
      const { rows } = await tx.query(
        `select to_json(clock_timestamp()) #>> '{}' as at from (select pg_sleep(0.002) offset 0) pause`,
      )
      before = rows[0].at
      await tx.query('select pg_sleep(0.002)')
      await tx.query('delete from tickets where id > -100')
    })
    await seal()
    const onProgress = () => {
      throw new Error('killed')
    }
    await t.rejects(trail.purge({ before, onProgress }), { message: 'killed' })
    t.match(await verify(), { ok: true, purged: 2 })
    t.same(await trail.purge({ before }), { changes: 1000, transactions: 3 })
    t.match(await verify(), { ok: true, purged: 4, erased: 0 })
    t.notOk((await storedText(database)).includes('FORGET'))
    t.equal((await drain(trail, null, 50)).items.flatMap(({ changes }) => changes).length, 99)

    await exec('insert into tickets values (0)')
    await trail.purge({ before: await now() })
    t.match(await verify(), { ok: true, purged: 7, sealed: 8 })
    t.same(await database.rows('select from threadline.ledger_parts union all select from threadline.erasures'), [])
  },
)
