import t from 'tap'
import { user } from '../helpers/database.js'
import { lastTransaction } from '../helpers/ledger.js'
import { openRewind } from '../helpers/rewind.js'

const ddl = 'create table accounts (id int primary key, n int); insert into accounts select generate_series(1, 6), 0'
const add = (id) => `update accounts set n = n + 30 where id = ${id}`

for (const sealed of [false, true]) {
  t.test(`what a purge has reached is a conflict, ${sealed ? 'sealed' : 'unsealed'}`, async (t) => {
    const { trail, now, write, copy, revert, conflicts } = await openRewind(t, { ddl, tables: { accounts: {} } })
    const request = (name, id) =>
      trail.transaction({ ...user('eve'), requestId: name, correlationId: name }, (tx) => tx.query(add(id)))
    const dry = (filter) => conflicts(filter, { dryRun: true })

    await request('gone', 1)
    const gone = { transactionId: await lastTransaction(trail) }
    await request('half', 1)
    const before = await trail.transaction(user('mallory'), async (tx) => {
      await tx.query(add(2))
      const { rows } =
        await tx.query(`select to_char(clock_timestamp() at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"') as at
        from (select pg_sleep(0.002) offset 0) pause`)
      await tx.query('select pg_sleep(0.002)')
      await tx.query(add(3))
      return rows[0].at
    })
    const half = { transactionId: await lastTransaction(trail) }
    await request('half', 4)
    const later = await write(add(5))
    if (sealed) await trail.seal()

    await trail.purge({ before: new Date(Date.now() - 60_000) })
    for (const filter of [half, { requestId: 'half' }, { requestId: 'unknown' }, { transactionId: '999' }])
      t.same(await dry(filter), [], 'a purge that removed nothing')

    const reached = [gone, half, { requestId: 'gone' }, { requestId: 'half' }, { correlationId: 'half' }]
    const state = await copy('accounts')
    const stop = () => {
      throw new Error('killed')
    }
    for (const onProgress of [stop, undefined]) {
      await trail.purge({ before, onProgress }).catch((error) => t.equal(error.message, 'killed'))
      for (const filter of reached) {
        for (const skipConflicts of [false, true])
          t.same(await conflicts(filter, { skipConflicts }), ['purged'], JSON.stringify(filter))
      }
      t.same(await copy('accounts'), state)
      for (const filter of [later, { transactionId: '999' }, { ...half, from: before }]) t.same(await dry(filter), [])
    }

    t.same(await dry(user('mallory')), ['purged'], 'a transaction that the filter only matches')
    t.has(await revert(user('mallory'), { skipConflicts: true }), { steps: { length: 1, 0: { key: { id: '5' } } } })
    t.same(await dry({ requestId: 'half', from: await now() }), [])
  })
}

t.test('a request that began long after the time of a purge is whole', async (t) => {
  const { trail, exec, conflicts } = await openRewind(t, { ddl, tables: { accounts: {} } })
  await exec(`set session_replication_role = replica; alter table threadline.transactions disable trigger user;
    update threadline.transactions set at = at - interval '3 days'; reset session_replication_role`)
  await trail.transaction({ requestId: 'r', correlationId: 'c', ...user('eve') }, (tx) => tx.query(add(1)))
  t.ok((await trail.purge({ before: new Date(Date.now() - 2 * 86_400_000) })).transactions > 0)
  for (const filter of [{ requestId: 'r' }, { correlationId: 'c' }])
    t.same(await conflicts(filter, { dryRun: true }), [])
})
