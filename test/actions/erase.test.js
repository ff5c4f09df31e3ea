import { verifyProof } from 'fastify-threadline/postgres'
import t from 'tap'
import { storedText, user } from '../helpers/database.js'
import { failure, openLedger, publicKey } from '../helpers/ledger.js'

const reason = 'asked'

async function open(t) {
  const database = await openLedger(t, {
    ddl: `create table users (id int primary key, email text, phone text); create table files (name text primary key, owner int)`,
    tables: { users: {} },
  })
  const { trail } = database
  const record = (name, targets, details) => trail.recordAction(user('nurse'), { name, targets, details })
  const latest = async (action) => (await trail.transactions({ action })).items[0]
  return { ...database, record, latest }
}
const row = (key, table = 'users') => ({ table, key })

t.test('erasing a row reaches the details of its actions, and erasing its key their targets', async (t) => {
  const database = await open(t)
  const { trail, exec, record, latest, seal, faults } = database
  await exec(
    `insert into users values (7001, 'ann@example.com'), (8, 'bob@example.com'); update users set id = 7002 where id = 7001`,
  )
  await record('viewed', [row({ id: 7001 }), row({ id: 8 })], { note: 'PRIVATE', statusCode: 200 })
  await record('failed', [row({ email: 'Ann@Example.com' })], { typed: 'PRIVATE' })
  await record('other', [row({ id: 8 }), { table: 'users' }], { note: 'kept' })
  await seal()
  await exec('alter table users rename email to mail')
  await trail.install()

  t.has(await trail.erase(row({ id: 7002 }), { dryRun: true }), { changes: 2, transactions: 3 })
  await trail.erase(row({ id: 7002 }), { reason })
  t.has(await latest('viewed'), {
    action: { targets: [{ key: { id: '7001' } }], details: { note: '[ERASED]', statusCode: 200 } },
    erased: ['action.details.note'],
  })
  t.same((await latest('failed')).erased, ['action.targets.0.key.email', 'action.details.typed'])
  t.same((await latest('other')).action.details, { note: 'kept' })
  t.notMatch(await storedText(database), /PRIVATE|ann@/i)

  await trail.erase({ ...row({ id: 7002 }), columns: ['id'] }, { reason })
  const viewed = await latest('viewed')
  const [inserted] = (await trail.timeline({ op: 'insert' })).items.filter(({ erased }) => erased)
  t.same(
    viewed.action.targets.map(({ key }) => key),
    [inserted.key, { id: '8' }],
  )
  t.same((await trail.transactions({ target: row({ id: 7001 }) })).items, [])
  t.equal((await trail.transactions({ target: row({ id: 8 }) })).items.length, 2)
  await seal()
  t.same(await faults(), [])
  t.has(verifyProof(await trail.prove(viewed.id), { publicKey }).transaction.action, {
    targets: [{ key: { id: '[ERASED]' } }, { key: { id: '8' } }],
    details: { note: '[ERASED]' },
  })
})

t.test('an erasure reaches a table that is not captured, a whole column, and an actor’s browser', async (t) => {
  const { trail, record, latest, seal, faults } = await open(t)
  await record('opened', [row({ name: 'ann.pdf' }, 'files')], { pages: 3, userAgent: 'Firefox' })
  await record('typed', [row({ name: 'Ann.pdf' }, 'files')])
  await record('listed', [row({ owner: 7 }, 'files')])
  await record('called', [row({ id: 1 })], { Phone: '555', tab: 'labs', userAgent: 'Firefox' })
  await seal()

  const erased = await trail.erase({ ...row({ name: 'ann.pdf' }, 'files'), columns: ['name'] }, { reason })
  t.same(erased, { changes: 0, transactions: 1, similar: 1, unsure: ['owner'] })
  t.match((await latest('opened')).action, {
    targets: [{ key: { name: /^\[ERASED\]:/ } }],
    details: { pages: '[ERASED]' },
  })
  await t.rejects(
    trail.erase(row({ nmae: 'x' }, 'files'), { reason }),
    failure('INVALID_ERASURE', /name, owner.*"nmae"/),
  )
  await record('failed', [row({ email: 'old@example.com' })])
  t.has(await trail.erase(row({ id: 5 }), { dryRun: true }), { unsure: ['email'] }, 'a row with no recorded change')
  await t.rejects(trail.erase(row({ id: 1 }, 'nowhere'), { reason }), failure('UNKNOWN_TABLE'))

  await trail.erase({ table: 'users', columns: ['phone'] }, { reason })
  await trail.erase(user('nurse'), { reason })
  t.same((await latest('called')).action.details, { Phone: '[ERASED]', tab: 'labs', userAgent: '[ERASED]' })
  t.equal((await trail.transactions({ target: row({ id: 1 }) })).items.length, 1)
  await seal()
  t.same(await faults(), [])
})
