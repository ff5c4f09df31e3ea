import { execFileSync } from 'node:child_process'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { needsDump, openServer, openTrail, slow, storedText } from '../helpers/database.js'
import { program } from '../servers/process.js'

const reason = 'request'
const eraserOf = (trail, table) => (target) => trail.erase({ table, ...target }, { reason })

t.test('an erasure names a column that an inheritance child may have renamed', async (t) => {
  const { exec, trail, ...database } = await openTrail(t, {
    ddl: 'create table t (id int primary key, name text); create table child (phone text) inherits (t)',
    tables: { t: {} },
  })
  const erase = eraserOf(trail, 't')
  await exec(`insert into child values (1, 'Ann', 'P1'), (2, 'Bob', 'P2'); alter table child rename phone to tel`)
  t.has(await erase({ columns: ['tel'] }), { changes: 0, unsure: ['phone'] }, 'before any change has the new name')
  await exec(`update child set tel = 'P3' where id = 1`)
  t.has(await erase({ key: { id: 1 }, columns: ['tel'] }), { changes: 1, unsure: ['phone'] })
  t.has(await erase({ values: { tel: 'P2' } }), { changes: 0, unsure: ['phone'] })
  t.notOk((await erase({ values: { tel: 'Bob' } })).unsure)
  t.notOk((await erase({ columns: ['name'] })).unsure)

  await exec(`alter table child add fax text; insert into child values (3, 'Cy', 'P4', 'P5');
    alter table child drop tel; alter table child rename fax to tel`)
  t.has(await erase({ key: { id: 3 }, columns: ['tel'] }), { changes: 1, unsure: ['fax'] }, 'a name is taken over')
  t.notOk((await erase({ columns: ['tel', 'phone', 'fax'] })).unsure)
  t.notMatch(await storedText(database), /P\d/)
})

t.test('an erasure names the columns that a restore may have mixed up', needsDump, async (t) => {
  const tables = { t: {} }
  const old = await openTrail(t, {
    ddl: 'create table t (id int primary key, fax text, phone text)',
    tables,
    server: true,
  })
  await old.exec(`insert into t values (1, 'F1', 'P1'), (2, 'F2', 'P2'), (3, 'F3', 'P3');
    alter table t drop fax; alter table t rename phone to tel`)
  const copy = await openServer(t)
  const input = execFileSync(program('pg_dump'), [old.url])
  execFileSync(program('psql'), ['-Xq', '-v', 'ON_ERROR_STOP=1', copy.url], { input })
  const trail = createTrail({ db: copy.db, tables })
  await trail.install()
  await copy.exec('delete from t where id = 3')
  const erase = eraserOf(trail, 't')
  t.has(await erase({ key: { id: 1 }, columns: ['tel'] }), { unsure: ['phone'] })
  t.has(await erase({ values: { tel: 'P2' } }), { changes: 0, unsure: ['phone'] })
  t.ok((await erase({ key: { id: 3 }, columns: ['phone'] })).unsure.includes('tel'), 'a later name')
  t.notOk((await erase({ columns: ['tel', 'phone'] })).unsure)
  t.notMatch(await storedText(copy), /P\d/)
})

const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
/** A type, a value, a retype, the value after it, and whether a cast leads back from that. */
const RETYPES = [
  ['int', '7', 'text', '7', true],
  ['numeric(5, 2)', '7', 'int', 7, true],
  ['numeric', '7.0', 'int', 7, true],
  ['int', '7', 'numeric(5, 2)', '7.00', true],
  ['boolean', 'true', 'int using $::int', 1, true],
  ['text', `'${UUID.toUpperCase()}'`, 'uuid using $::uuid', UUID, true],
  ['timestamp', `'2026-01-01 10:00'`, 'timestamptz', new Date('2026-01-01T10:00Z'), true],
  ['date', `'2026-01-01'`, 'timestamp', '2026-01-01 00:00', true],
  ['int', '2', 'numeric', '1.5', false],
  ['numeric(5, 3)', '1.234', 'numeric(5, 2)', '1.23', false],
  ['text', `'007'`, 'int using $::int', 7, false],
  ['int', '7', 'int using $ + 1', 8, false],
]

t.test(
  'an erasure finds a key or a value as its former type wrote it, and names the retyped column',
  slow,
  async (t) => {
    const each = (sql) => RETYPES.map(sql).join(';')
    const { exec, trail, changes } = await openTrail(t, {
      ddl: each(([type], i) => `create table t${i} (id ${type} primary key, v ${type}, a text, b text)`),
      tables: { '*': {} },
    })
    await exec(`set timezone = 'UTC'; ${each(([, value], i) => `insert into t${i} values (${value}, ${value}, 'a', 'b')`)};
    ${each(([, , to], i) => `alter table t${i} ${['id', 'v'].map((name) => `alter ${name} type ${to.replace('$', name)}`)}`)}`)
    for (const [i, [from, , to, value, isFound]] of RETYPES.entries()) {
      const [table, erase] = [`t${i}`, eraserOf(trail, `t${i}`)]
      if (i === 4) await trail.install()
      const found = [
        (await trail.history(table, { id: value })).items.length,
        (await changes({ table, values: { v: value } })).length,
        await erase({ key: { id: value }, columns: ['a'] }),
        await erase({ values: { v: value }, columns: ['b'] }),
      ]
      const n = Number(isFound)
      t.has(found, [n, n, { changes: n, retyped: ['id'] }, { changes: n, retyped: ['id', 'v'] }], `${from} to ${to}`)
    }
  },
)

t.test('an erasure names a column with a renamed label, while older changes remain', async (t) => {
  const { exec, trail, now } = await openTrail(t, {
    ddl: `create type mood as enum ('glad'); create table t (id int primary key, v mood, note text)`,
    tables: { t: {} },
  })
  const erase = eraserOf(trail, 't')
  await exec(`insert into t values (1, 'glad', 'a'), (2, 'glad', 'b'); alter type mood rename value 'glad' to 'happy'`)
  await trail.install()
  t.has(await erase({ values: { v: 'happy' } }), { changes: 0, retyped: ['v'] })
  t.same(await erase({ key: { id: 1 } }), { changes: 1, transactions: 1, similar: 0 }, 'the key is as it was')
  t.has(await erase({ values: { v: 'glad' } }), { changes: 1 })
  await trail.purge({ before: await now() })
  t.notOk((await erase({ values: { v: 'happy' } })).retyped)
})
