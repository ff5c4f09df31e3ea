import t from 'tap'
import { slow } from '../helpers/database.js'
import { openRewind } from '../helpers/rewind.js'

const tables = { '*': {} }
const skip = { skipConflicts: true }

t.test('rows that have a conflict, or depend on one that has, are skipped', async (t) => {
  const { trail, exec, write, copy, revert, conflicts } = await openRewind(t, {
    ddl: `create table teams (id numeric primary key, name text unique, old text);
      create table members (id int primary key, team numeric references teams on delete cascade on update cascade, note text)`,
    tables,
  })
  async function skips(what, { start = '', mistake, since, found, left }) {
    await exec(`delete from members; delete from teams; ${start}`)
    const filter = await write(...mistake)
    await exec(since)
    const before = await copy('teams', 'members')
    const planned = await revert(filter, { ...skip, dryRun: true })
    t.same(await copy('teams', 'members'), before)
    t.same(await revert(filter, skip), { ...planned, applied: true }, what)
    t.same(planned.conflicts.map(({ code, key }) => `${code} ${key.id}`).sort(), found, what)
    t.same((await copy('teams', 'members')).flat().join(' '), left, what)
    t.has(await revert(filter, skip), { applied: false, steps: { length: 0 } }, 'a second run writes nothing')
  }
  const THREE = `insert into teams values (1, 'a'), (2, 'b'), (3, 'c')`

  await skips('a parent stays for a child that stays', {
    mistake: [THREE, 'insert into members values (11, 1), (12, 2)'],
    since: `update members set note = 'x' where id = 11`,
    found: ['cascade 1', 'changed_since 11'],
    left: '(1,a,) (11,1,x)',
  })
  await skips("a child is not given to a stranger under its parent's key", {
    start: `${THREE}; insert into members values (11, 1.0), (12, 2)`,
    mistake: ['delete from teams'],
    since: `insert into teams values (1, 'stranger')`,
    found: ['constraint 11', 'row_exists 1'],
    left: '(1,stranger,) (2,b,) (3,c,) (12,2,)',
  })
  await skips('a new key does not cascade to a row that is skipped', {
    start: `${THREE}; insert into members values (11, 1), (12, 2)`,
    mistake: ['update teams set id = id + 4', `update members set note = 'x'`],
    since: `update members set note = 'y' where id = 11`,
    found: ['cascade 5', 'changed_since 11'],
    left: '(2,b,) (3,c,) (5,a,) (11,5,y) (12,2,)',
  })
  await skips('keys that were handed on', {
    start: THREE,
    mistake: [
      'update teams set id = 9 where id = 1',
      `update teams set id = 1, old = 'x' where id = 2`,
      'delete from teams where id = 3',
    ],
    since: `update teams set old = 'y' where id = 1`,
    found: ['changed_since 1', 'row_exists 9'],
    left: '(1,b,y) (3,c,) (9,a,)',
  })
  const SWAP = [
    `update teams set name = 't' where id = 1`,
    `update teams set name = 'a' where id = 2`,
    `update teams set name = 'b' where id = 1`,
  ]
  await skips('a unique value that a skipped row holds', {
    start: THREE,
    mistake: [...SWAP, `update teams set old = 'x'`],
    since: `update teams set old = 'y' where id = 1`,
    found: ['changed_since 1', 'constraint 2'],
    left: '(1,b,y) (2,a,x) (3,c,)',
  })
  await skips('a trade is undone beside a row that a constraint refuses', {
    start: `${THREE}; insert into members values (13, 3)`,
    mistake: [...SWAP, `update teams set old = 'x' where id = 3`, 'delete from teams where id = 3'],
    since: `insert into teams values (4, 'c')`,
    found: ['constraint 13', 'constraint 3'],
    left: '(1,a,) (2,b,) (4,c,)',
  })
  await skips('no half of a row whose other change cannot be undone', {
    start: THREE,
    mistake: [`update teams set name = name || '2'`, `update teams set old = 'x' where id = 1`],
    since: 'alter table teams drop old',
    found: ['column_gone 1'],
    left: '(1,a2) (2,b) (3,c)',
  })

  await exec(`create table files (id int primary key, team numeric);
    create function tidy() returns trigger language plpgsql as $$ begin delete from files where team = old.id; return old; end $$;
    create trigger tidy before delete on teams for each row execute function tidy()`)
  await trail.install()
  const filter = await write('insert into teams values (5), (6), (7)', 'insert into members values (15, 5), (17, 7)')
  await exec('insert into files values (1, 6)')
  t.same(await conflicts(filter, skip), ['cascade 6'], 'the row whose trigger would delete another')
  t.same(await copy('teams', 'members', 'files'), [['(1,a2)', '(2,b)', '(3,c)', '(6,)'], [], ['(1,6)']])
})

t.test('one refused row among 1,000 takes few attempts', slow, async (t) => {
  const { exec, rows, write, revert } = await openRewind(t, {
    ddl: `create table kinds (id int primary key); insert into kinds values (1), (2);
      create table items (id int primary key, code int unique, kind int references kinds); create table parts (id int primary key, item int references items on delete cascade);
      insert into items select i, i, 1 from generate_series(1, 1000) i; update items set kind = 2 where id = 300; create sequence attempts;
      insert into parts select i, i from generate_series(1, 1000) i;
      create function tally() returns trigger language plpgsql as $$ begin perform nextval('attempts'); return null; end $$;
      create trigger tally before insert or update on items execute function tally()`,
    tables: { items: {}, parts: {} },
  })
  for (const [mistake, since, id] of [
    ['update items set code = -code', 'insert into items values (0, 700)', '700'],
    ['update items set kind = null', 'delete from kinds where id = 2', '300'],
  ]) {
    const filter = await write(mistake, 'insert into items values (-1)')
    await exec(`${since}; alter sequence attempts restart`)
    t.match(await revert(filter), { applied: false, conflicts: { length: 1, 0: { code: 'constraint', key: { id } } } })
    const { applied, steps, conflicts } = await revert(filter, skip)
    t.match(
      [applied, steps.length >= 1000, conflicts],
      [true, true, { length: 1, 0: { key: { id }, remedy: /revert again/ } }],
    )
    const [{ n }] = await rows('select last_value::int as n from attempts')
    t.ok(n < 150, `${n} statements`)
  }

  const deleted = await write('delete from items where id > 0')
  await exec('insert into items values (-5, 500); alter sequence attempts restart')
  t.match(await revert(deleted, skip), { steps: { length: 1998 }, conflicts: { length: 2 } }, 'with its cascades')
  const [{ n }] = await rows('select last_value::int as n from attempts')
  t.ok(n < 300, `${n} statements`)
})
