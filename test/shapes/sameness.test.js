import t from 'tap'
import { needsExtension, openTrail, someOf, storedText } from '../helpers/database.js'

const needsCitext = await needsExtension('citext')
const reason = 'request'
const LONG = 'x'.repeat(250)

/** For each kind: the key's type, two spellings of one value, a third that is not stored, and another value. */
const KINDS = {
  numeric: { type: 'numeric', same: ['1.5', '1.500', '1.50'], other: '1.55' },
  'a whole numeric in a domain': {
    ddl: 'create domain amount as numeric',
    type: 'amount',
    same: ['10', '10.0000000', '10.0'],
    other: '100',
  },
  interval: { type: 'interval', same: ['1 day', '24 hours', '1440 minutes'], other: '25 hours' },
  'citext in another schema': {
    options: needsCitext,
    ddl: 'create schema ext; create extension citext schema ext',
    type: 'ext.citext',
    same: ['Zoe"@x.org', 'zoe"@x.org', 'ZOE"@X.ORG'],
    other: 'zoe"@x.orga',
  },
  'a long citext': {
    options: needsCitext,
    ddl: 'create extension citext',
    type: 'citext',
    same: [`A${LONG}b`, `a${LONG}B`, `a${LONG}b`],
    other: `a${LONG}c`,
  },
  'a collation that ignores accents': {
    options: needsCitext,
    ddl: `create collation loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false)`,
    type: 'text collate loose',
    same: ['Zoë', 'zoe', 'ZOÉ'],
    other: 'zoey',
  },
}

for (const [kind, { options = {}, ddl = '', type, same, other }] of someOf(Object.entries(KINDS))) {
  t.test(`every read and an erasure find the same rows by ${kind}`, options, async (t) => {
    const database = await openTrail(t, {
      ddl: `${ddl}; create table one (k ${type} primary key, note text);
        create table two (org int, k ${type}, note text, primary key (org, k))`,
      tables: { one: { search: ['k'] }, two: {} },
    })
    const { rows, trail, now, changes } = database
    for (const [table, more] of [
      ['one', {}],
      ['two', { org: 1 }],
    ]) {
      const insert = (k, note) => rows(`insert into ${table} values (${more.org ? '1, ' : ''}$1, $2)`, [k, note])
      await insert(same[0], 'SECRET first')
      await insert(other, 'kept')
      const early = await now()
      await rows(`delete from ${table} where note like 'SECRET%'`)
      await insert(same[1], 'SECRET second')
      await rows(`update ${table} set k = $1 where note like 'SECRET%'`, [same[0]])

      for (const k of same) {
        const key = { ...more, k }
        t.equal((await trail.history(table, key)).items.length, 4)
        t.equal((await changes({ table, values: key })).length, 4)
        t.has(await trail.asOf(table, key, early), { row: { note: 'SECRET first' } })
        t.has(await trail.asOf(table, key, await now()), { row: { note: 'SECRET second' } })
        for (const by of ['key', 'values'])
          t.has(await trail.erase({ table, [by]: key }, { dryRun: true }), { changes: 4, similar: 0 })
      }
      await trail.erase({ table, key: { ...more, k: same[2] } }, { reason })
      t.has(await trail.asOf(table, { ...more, k: other }, await now()), { row: { note: 'kept' } })
    }
    t.notMatch(await storedText(database), /SECRET/)
  })
}

t.test('an erasure counts what differs only in letter case or Unicode form, and ignoreCase takes it', async (t) => {
  const database = await openTrail(t, {
    ddl: 'create table users (name text primary key, email text)',
    tables: { users: {} },
  })
  const { rows, trail } = database
  const spellings = ['Renée.A', 'RENÉE.A', 'renée.a'.normalize('NFD')]
  for (const name of [...spellings, 'Renee.A', 'RenéexA']) {
    await trail.transaction({ actor: { type: 'user', id: name } }, (tx) =>
      tx.query('insert into users values ($1, $2)', [name, `${name}@x.org`]),
    )
  }
  const targets = [
    { table: 'users', key: { name: 'Renée.A' } },
    { table: 'users', values: { email: 'Renée.A@x.org' }, columns: ['name', 'email'] },
    { actor: { type: 'user', id: 'Renée.A' } },
  ]
  for (const target of targets) {
    t.has(await trail.erase(target, { dryRun: true }), { transactions: 1, similar: 2 })
    t.has(await trail.erase(target, { dryRun: true, ignoreCase: true }), { transactions: 3, similar: 0 })
  }
  for (const target of targets.slice(1)) {
    t.has(await trail.erase(target, { reason }), { transactions: 1, similar: 2 })
    t.has(await trail.erase(target, { reason }), { transactions: 0, similar: 2 }, 'it still says what it left')
    t.has(await trail.erase(target, { reason, ignoreCase: true }), { transactions: 2, similar: 0 })
  }
  const stored = await storedText(database)
  for (const name of spellings) t.notOk(stored.includes(name), name)
  t.match(stored, /Renee\.A.*RenéexA/)
  t.equal((await rows('table users')).length, 5)
})
