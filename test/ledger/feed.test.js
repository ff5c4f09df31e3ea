import t from 'tap'
import { brief, needsServer, user } from '../helpers/database.js'
import { drain, earlyTrigger, failure, openLedger, unguarded } from '../helpers/ledger.js'

const shape = ({ items }) => items.map(({ position, changes, more }) => [position, changes.length, more])

t.test('pages hold the same changes as the timeline, and actions too', async (t) => {
  const { trail, exec, seal, changes } = await openLedger(t)
  const empty = await trail.feed()
  t.same(empty.items, [])
  await trail.transaction({ ...user('ada'), meta: { org: 'a' } }, (tx) =>
    tx.query('insert into tickets select generate_series(1, 200)'),
  )
  await trail.recordAction(user('bob'), 'login.denied')
  await exec('update tickets set id = -1 where id = 1; delete from tickets where id = 2; truncate tickets')
  t.same(await trail.feed({ cursor: empty.cursor }), empty, 'nothing until it is sealed')
  await seal()

  const first = await trail.feed({ cursor: empty.cursor, limit: 71 })
  t.same(shape(first), [
    [0, 0, false],
    [1, 70, true],
  ])
  const second = await trail.feed({ cursor: first.cursor, limit: 130 })
  t.same(shape(second), [[1, 130, false]])
  const third = await trail.feed({ cursor: second.cursor, limit: 3 })
  t.same(shape(third), [
    [2, 0, false],
    [3, 2, true],
  ])
  t.equal(third.items[0].transaction.action.name, 'login.denied')
  for (const limit of [3, 64, 1000])
    t.strictSame(
      (await drain(trail, null, limit)).items.flatMap((item) => item.changes),
      await changes(),
    )
})

t.test('a page of large rows ends early', async (t) => {
  const { trail, exec, seal } = await openLedger(t)
  await exec(`insert into tickets select generate_series(1, 6), repeat('x', 4000000)`)
  await seal()
  t.same(shape(await drain(trail)), [
    [0, 0, false],
    [1, 4, true],
    [1, 2, false],
  ])
})

t.test('two changes to one row come in the order in which they happened', needsServer, async (t) => {
  const { trail, db, exec, seal } = await openLedger(t, { server: true })
  await exec(`insert into tickets values (1, 'start')`)
  const a = await db.connect()
  await a.query('begin; insert into tickets values (2)')
  await exec(`update tickets set title = 'B' where id = 1`)
  await a.query(`update tickets set title = 'A' where id = 1; commit`)
  a.release()
  await seal()
  const updates = (await drain(trail)).items.flatMap(({ changes }) => changes).filter(({ op }) => op === 'update')
  t.same(
    updates.map(({ after }) => after.title),
    ['B', 'A'],
  )
})

t.test('a cursor that a purge has overtaken raises, even if the records were never sealed', async (t) => {
  const { trail, exec, seal, now } = await openLedger(t)
  await seal()
  const behind = (await trail.feed()).cursor
  await exec('insert into tickets values (1)')
  await trail.purge({ before: await now() })
  await exec('insert into tickets values (2)')
  await seal()
  await t.rejects(trail.feed({ cursor: behind }), failure('CURSOR_PURGED', /position 1/))

  const fresh = await drain(trail, undefined, 1)
  t.same(
    fresh.items.map(({ position, changes }) => [position, ...changes.map(brief)]),
    [[2], [3, 'insert tickets 2']],
  )
  const slow = (await trail.feed({ limit: 1 })).cursor
  await trail.purge({ before: await now() })
  t.match(
    (await drain(trail, fresh.cursor)).items,
    [{ transaction: { action: { name: 'threadline.purge' } } }],
    'one that kept up goes on',
  )
  await t.rejects(trail.feed({ cursor: slow }), failure('CURSOR_PURGED'))
})

t.test('it raises rather than skip a record that has gone', async (t) => {
  const { trail, exec, seal } = await openLedger(t)
  for (const id of [1, 2]) await exec(`insert into tickets values (${id})`)
  await seal()
  await exec(unguarded(`delete from changes where key = '1'`))
  await t.rejects(trail.feed(), failure('LEDGER_ALTERED'))
  await exec(unguarded('delete from ledger where position = 1'))
  await t.rejects(trail.feed(), failure('LEDGER_ALTERED', /position 1/))
})

t.test('a damaged cursor is refused', async (t) => {
  const { trail, exec, seal } = await openLedger(t)
  await exec('insert into tickets values (1), (2)')
  await seal()
  const { cursor } = await trail.feed()
  const { nextCursor } = await trail.timeline({}, { limit: 1 })
  const moved = Buffer.from(Buffer.from(cursor, 'base64url').toString().replace(' 2 ', ' 1 ')).toString('base64url')
  for (const bad of ['', cursor.slice(0, -2), moved, nextCursor, cursor.repeat(1e5)])
    await t.rejects(trail.feed({ cursor: bad }), failure('INVALID_CURSOR'))
  await t.rejects(trail.feed({ limit: 0 }), failure('INVALID_OPTIONS', /limit/))
  t.same(await trail.feed({ cursor: `\ufeff${cursor}\r\n` }), { items: [], cursor })
})

t.test('an insert comes before the update that a trigger made to it', async (t) => {
  const { trail, exec, seal } = await openLedger(t)
  await exec(earlyTrigger('tickets', `update tickets set status = 'new' where id = new.id`))
  await exec('insert into tickets values (1), (2)')
  await seal()
  const { changes } = (await drain(trail)).items[1]
  for (const id of ['1', '2'])
    t.same(
      changes.filter(({ key }) => key.id === id).map(({ op }) => op),
      ['insert', 'update'],
    )
})
