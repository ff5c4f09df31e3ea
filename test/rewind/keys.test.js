import t from 'tap'
import { needsExtension } from '../helpers/database.js'
import { collect, openRewind } from '../helpers/rewind.js'

const [needsCitext, needsLtree] = [await needsExtension('citext'), await needsExtension('ltree')]
const needsBoth = needsCitext.skip ? needsCitext : needsLtree
const tables = { '*': {} }
const EXTENSIONS = `create schema "ex t"; create extension citext schema "ex t"; create extension ltree schema "ex t";
  create domain email as "ex t".citext;
  create collation loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`

/** `a`, `b` and `c` are three spellings of one key. */
async function spellings(t, { exec, write, copy, conflicts, revert }, type, [a, b, c], partitioned) {
  const reset = async (sql = '') => exec(`delete from parents; ${sql}`)
  const codes = async (filter) => (await revert(filter)).conflicts.map(({ code }) => code)
  const what = (text) => `${type}${partitioned ? ', partitioned' : ''}: ${text}`

  const added = await write(`insert into parents values ('${a}', 1)`)
  await exec(`insert into children values (1, '${b}')`)
  t.same(await codes(added), ['cascade'], what('a child in another spelling'))

  const deleted = await write('delete from parents')
  await exec(`insert into parents values ('${b}', 1)`)
  t.same(await codes(deleted), ['row_exists'], what('the key is taken'))

  await reset(`insert into parents values ('${a}', 1)`)
  const before = await copy('parents')
  for (const statements of [
    ['delete from parents', `insert into parents values ('${b}', 2)`],
    [`update parents set id = '${b}'`],
    [`update parents set id = '${b}'`, 'update parents set n = 5', `update parents set id = '${c}'`],
  ]) {
    const filter = await write(...statements)
    t.has(await revert(filter), { applied: true, steps: { length: 1, 0: { op: 'update' } } }, what(statements[0]))
    t.same(await copy('parents'), before)
    t.same(await revert(filter), { applied: false, steps: [], conflicts: [] })
  }

  const raised = await write('update parents set n = 2')
  await exec(`update parents set id = '${b}'`)
  t.same(await conflicts(raised), [], what('a later respelling survives'))
  t.same(await copy('parents'), [[`(${b},1)`]])
  const again = await write('update parents set n = 2')
  await reset(`insert into parents values ('${c}', 2)`)
  t.same(await codes(again), ['row_missing'], what('another row has come in its place'))
}

async function trySpellings(t, database, type, keys, partitioned) {
  await database.exec(`drop table if exists children, parents;
    create table parents (id ${type} primary key, n int) ${partitioned ? 'partition by hash (id); create table part partition of parents for values with (modulus 1, remainder 0)' : ''};
    create table children (id int primary key, parent ${type} references parents on delete cascade)`)
  await database.trail.install()
  await spellings(t, database, type, keys, partitioned)
}

t.test('numerics of different scale are one key', async (t) => {
  await trySpellings(t, await openRewind(t, { tables }), 'numeric', ['1.0', '1.00', '1'])
})

t.test('spellings that a type or a collation takes for the same are one key', needsBoth, async (t) => {
  const database = await openRewind(t, { ddl: EXTENSIONS, tables })
  await trySpellings(t, database, '"ex t".citext', ['Zoe', 'zoe', 'ZOE'])
  await trySpellings(t, database, 'email', ['Zoe', 'zoe', 'ZOE'], true)
  await trySpellings(t, database, 'text collate loose', ['Zoe', 'zoe', 'ZOE'])
})

t.test('a baseline pages, and a revert finds rows, by the index of the key', needsBoth, async (t) => {
  const name = `case i % 2 when 0 then 'k' else 'K' end || i`
  const { trail, exec, rows, now, write, copy, conflicts } = await openRewind(t, {
    ddl: `${EXTENSIONS}; create type mood as enum ('sad', 'glad'); create domain feeling as mood;
      create table names (id "ex t".citext collate "C" primary key); insert into names select ${name} from generate_series(1, 1000) i;
      create table mixed (m feeling, path "ex t".ltree, who email, n numeric, primary key (m, path, who, n));
      insert into mixed select (enum_range(null::mood))[i % 2 + 1], ('a.' || i % 3)::"ex t".ltree, ${name}, 1.0 from generate_series(1, 700) i;
      create table leaves (id int primary key, m mood, path "ex t".ltree, who email, n int);
      create table paths (id "ex t".ltree primary key); alter table leaves add foreign key (path) references paths on delete cascade;
      create table own (a text, b int); create unique index on own (b desc, a collate loose);
      insert into own select ${name}, i % 2 from generate_series(1, 700) i;
      create table bare (a email); insert into bare select 'a' || i from generate_series(1, 499) i; insert into bare values ('b'), ('B'), ('c')`,
    tables: { '*': {}, own: { key: ['a', 'b'] }, bare: { key: ['a'] } },
    pool: { max: 1 },
  })
  for (const [table, size] of Object.entries({ names: 1000, mixed: 700, own: 700, bare: 502 })) {
    t.same(await trail.baseline(table), { rows: size, differed: 0 }, table)
    t.equal((await collect(trail.rowsAsOf(table, await now()))).length, size)
  }

  const before = await copy('mixed', 'own')
  const filter = await write(`update mixed set n = 2 where who::text = 'K1'`, `delete from own where a = 'K1'`)
  const scans = async () => {
    await exec('select pg_stat_force_next_flush()')
    return rows(`select seq_scan from pg_stat_user_tables where relname in ('mixed', 'own') order by relname`)
  }
  await exec('set enable_seqscan = off')
  const earlier = await scans()
  t.same(await conflicts(filter), [])
  t.same(await scans(), earlier, 'no table is scanned')
  t.same(await copy('mixed', 'own'), before)

  const gone = await write(`delete from own where a = 'K1'`)
  await exec(`insert into own values ('k1', 1)`)
  t.same(await conflicts(gone), ['row_exists K1 1'], "by the index's collation")
  const path = await write(`insert into paths values ('a.b')`)
  await exec(`insert into leaves (id, path) values (1, 'a.b')`)
  t.same(await conflicts(path), ['cascade a.b'])
  await exec('delete from leaves')
  t.same(await conflicts(path), [])
  t.same(await copy('paths'), [[]])
})

t.test('a key that its type no longer takes is a conflict', async (t) => {
  const { trail, exec, write, conflicts } = await openRewind(t, {
    ddl: `create type mood as enum ('sad', 'glad'); create table moods (id mood primary key); create table codes (id text primary key)`,
    tables,
  })
  const filter = await write(`insert into moods values ('sad'), ('glad')`, `insert into codes values ('abc')`)
  await exec(`alter type mood rename value 'sad' to 'blue'; alter table codes alter id type int using length(id)`)
  await trail.install()
  t.same(await conflicts(filter), ['retyped abc', 'retyped sad'])
})
