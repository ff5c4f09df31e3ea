import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { threadline } from '../helpers/command.js'
import { openTrail, slow } from '../helpers/database.js'

t.test('the command prints names, and each filter takes a tenant', slow, async (t) => {
  const { db, url, exec, rows } = await openTrail(t, {
    ddl: `create table cities (id int primary key, name text, org text);
      create table people (id int primary key, name text, org text, city_id int references cities, seen int)`,
    tables: {},
    server: true,
  })
  const named = { title: ['name'], tenant: 'org' }
  const tables = { cities: named, people: { ...named, ignore: ['seen'] } }
  const trail = createTrail({ db, tables, actors: { admin: 'people', user: 'people' } })
  await trail.install()
  await exec(`insert into cities values (1, 'Paris', 'acme'), (2, 'Lyon', 'acme'), (3, 'Oslo', 'globex');
    insert into people values (1, 'Mary Smith', 'acme', 1, 0), (2, 'Ann Lee', null, null, 0), (3, 'Gus', 'globex', 1, 0)`)
  const ann = { actor: { type: 'admin', id: '2' }, meta: { organizationId: 'acme', impersonatedUserId: '1' } }
  const targets = [{ table: 'people', key: { id: 1 } }]
  await trail.recordAction(ann, { name: 'person.viewed', targets })
  const move = 'update people set city_id = case id when 1 then 2 else 3 end, seen = 77777 where id <> 2'
  await trail.transaction(ann, (tx) => tx.query(move), { action: { name: 'person.moved', targets } })
  const cwd = t.testdir()
  const run = (args) => threadline(cwd, args.split(' '), { DATABASE_URL: url })

  const { stdout } = await run('history people 1')
  t.same(
    stdout
      .split('\n')
      .slice(0, 5)
      .map((line) => line.replace(/^.*UTC|, transaction \d+/, '').trim()),
    [
      'update public.people id=1 "Mary Smith"',
      'by Ann Lee (admin:2) acting as Mary Smith (user:1), person.moved',
      'target public.people id=1 "Mary Smith"',
      'city_id: Paris (1) → Lyon (2)',
      '(ignored: seen)',
    ],
  )
  t.same(stdout.match(/(?<=UTC {2})\w+ \S+/g), ['update public.people', 'action person.viewed', 'insert public.people'])
  t.notMatch((await run('history people 1 --op=insert')).stdout, /person\.viewed/)

  for (const command of ['log', 'history people 1 --related', 'export', 'export --of=transactions']) {
    const result = await run(`${command} --tenant=acme`)
    t.match(result, { code: 0, stdout: /person\.moved/ }, command)
    t.notMatch(result.stdout, /globex|Gus|Oslo/, command)
  }
  const foreign = (await run('log --tenant=globex')).stdout
  t.match(foreign, /by Ann Lee \(admin:2\), person\.moved, transaction \d+\n {2}city_id: 1 → Oslo \(3\)/)
  t.notMatch(foreign, /acme|Mary|Paris|database user/)
  t.equal((await run('history people 3 --tenant=acme')).stdout, '')
  t.match((await run('export --tenant=acme')).stdout, /"seen":77777/)

  t.has(await run('revert --tenant=acme --action=person.moved --as=admin:2 --reason=Mistake --yes'), { code: 0 })
  t.same(await rows('select city_id from people where id <> 2 order by id'), [{ city_id: 1 }, { city_id: 3 }])
})
