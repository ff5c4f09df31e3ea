import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { createRole, needsServer, poolFor, user } from '../helpers/database.js'
import { openLedger } from '../helpers/ledger.js'
import { collect, openRewind } from '../helpers/rewind.js'

const tables = { '*': {} }
let made = 0
const trigger = (when, body, result = 'null') =>
  `create function f${++made}() returns trigger language plpgsql as $$ begin ${body}; return ${result}; end $$; create trigger t${made} ${when} for each row execute function f${made}()`

for (const install of [true, false]) {
  t.test(
    `a column is followed by what it is, not by its name or place, ${install ? 'after' : 'before'} an install`,
    async (t) => {
      const { trail, exec, write, copy, conflicts } = await openRewind(t, {
        ddl: `create table t (id int primary key, x int, first text, last text, price int); alter table t drop x; insert into t values (1, 'Lee', 'Old', 5), (2, 'a', 'b', 10)`,
        tables,
      })
      const migrate = async (sql) => {
        await exec(sql)
        if (install) await trail.install()
      }
      const filter = await write(`update t set last = 'Lee' where id = 1`, 'delete from t where id = 2')
      await migrate('alter table t rename first to given; alter table t rename last to family')
      await migrate('alter table t rename price to price_old; alter table t add price int')
      t.same(await conflicts(filter), [])
      t.same(await copy('t'), [['(1,Lee,Old,5,)', '(2,a,b,10,)']])
      await trail.install()
      const priced = await write('update t set price = 1 where id = 1', 'update t set price = null')
      await migrate('alter table t drop price; alter table t add price int')
      t.same(await conflicts(priced), ['column_gone 1', 'column_gone 1'])
    },
  )
}

t.test('a later write is a conflict even where no value shows it', async (t) => {
  const { exec, write, revert, conflicts } = await openRewind(t, {
    ddl: `create table t (id int primary key, name text, plan text, pw text); insert into t values (1, 'ann', 'free'), (2, 'cy', 'free')`,
    tables: { t: { exclude: ['pw'] } },
  })
  const upgraded = await write(`update t set plan = 'pro' where id = 1`)
  await exec(`delete from t where id = 1; insert into t values (1, 'bob', 'pro')`)
  t.same(await conflicts(upgraded), ['row_missing 1'])

  const second = await write(`update t set plan = 'pro' where id = 2`)
  await revert(await write(`update t set plan = 'max' where id = 2`))
  t.has(await revert(second), { applied: true }, 'unless it has been reverted')
  await exec(`update t set plan = 'pro' where id = 2`)
  t.same(await conflicts(second), ['changed_since 2'])

  const added = await write('insert into t values (3), (4)')
  await exec(
    `update t set pw = 'x' where id = 4; alter table t add notes text; update t set notes = 'precious' where id = 3`,
  )
  t.same(await conflicts(added), ['changed_since 3', 'changed_since 4'])
})

t.test('what the host’s triggers make of the writes is put right', async (t) => {
  const { exec, write, copy, conflicts } = await openRewind(t, {
    ddl: `create table posts (id int primary key, n int default 0, total int default 0, token text);
      create table comments (id int primary key, post int references posts on delete cascade, size int, no int generated always as identity);
      ${trigger('before insert on posts', 'new.token := random()', 'new')};
      ${trigger('after insert on comments', 'update posts set n = n + 1 where id = new.post')};
      ${trigger('after delete on comments', 'update posts set n = n - 1 where id = old.post')};
      ${trigger('before update on comments', 'update posts set total = total + new.size - old.size where id = new.post', 'new')}`,
    tables,
  })
  await exec('insert into posts values (1); insert into comments values (1, 1, 0), (2, 1, 0)')
  const before = await copy('posts', 'comments')
  for (const statements of [
    ['insert into comments values (3, 1, 0)'],
    ['delete from posts'],
    ['update comments set size = 5'],
    ['delete from comments', 'insert into comments values (1, 1, 0)'],
  ]) {
    t.same(await conflicts(await write(...statements)), [])
    t.same(await copy('posts', 'comments'), before, statements[0])
  }
})

t.test('a trigger that deletes or doubles rows outside the plan, or a rule, is a conflict', async (t) => {
  const { exec, write, copy, conflicts } = await openRewind(t, {
    ddl: `create table users (id int primary key); create table profiles (id serial primary key, owner int references users on delete cascade);
      create table files (id int primary key, owner int); create table soft (id int primary key, gone boolean);
      create rule soft as on delete to soft do instead update soft set gone = true where id = old.id;
      ${trigger('after insert on users', 'insert into profiles (owner) values (new.id)')};
      ${trigger('before delete on users', 'delete from files where owner = old.id', 'old')}`,
    tables,
  })
  const added = await write('insert into users values (1)')
  await exec('insert into files values (7, 1)')
  t.same(await conflicts(added), ['cascade 7'])
  t.same(await conflicts(await write('delete from users')), ['cascade 2'])
  t.same(await copy('users', 'profiles'), [[], []])
  t.same(await conflicts(await write('insert into soft values (1)')), ['constraint 1'])
})

t.test('row-level security hides nothing from the checks', needsServer, async (t) => {
  const { url, exec, write, copy } = await openRewind(t, {
    ddl: `create table a (id int primary key); create table b (id int primary key, a int references a on delete cascade);
      alter table b enable row level security; create policy own on b using (id < 100)`,
    tables,
    server: true,
  })
  const role = await createRole(t, url)
  await exec(
    `grant usage on schema threadline to ${role.name}; grant select on all tables in schema threadline to ${role.name}; grant all on a, b to ${role.name}`,
  )
  const trail = createTrail({ db: poolFor(t, role.url) })
  const codes = async (filter) => (await trail.revert(user('bob'), filter)).conflicts.map(({ code }) => code)
  const parent = await write('insert into a values (1)')
  t.same(await codes(await write('insert into b values (100, 1)')), ['row_missing'])
  t.same(await codes(parent), ['cascade'])
  t.same(await copy('b'), [['(100,1)']])
  t.same(await codes(await write('delete from b')), ['constraint'])
  t.same(await codes(await write('insert into b values (1, 1)')), [])
})

t.test('a baseline notices rows that went with their partition', async (t) => {
  const { trail, exec, now, seal, faults } = await openLedger(t, {
    ddl: 'create table t (id int primary key) partition by range (id); create table low partition of t for values from (0) to (10); create table high partition of t default',
    tables,
  })
  const ids = async (at) => (await collect(trail.rowsAsOf('t', at))).map(({ key }) => key.id)
  await exec('insert into t values (1), (11), (12); delete from t where id = 12')
  await seal()
  t.same(await trail.baseline('t'), { rows: 0, differed: 0 })
  const earlier = await now()
  await trail.upkeep()
  await trail.upkeep()
  await exec('drop table low')
  t.same(await trail.baseline('t'), { rows: 1, differed: 1 })
  t.same(await trail.baseline('t'), { rows: 0, differed: 0 })
  t.same([await ids(earlier), await ids(await now())], [['1', '11'], ['11']])
  await seal()
  t.same(await faults(), [])
})
