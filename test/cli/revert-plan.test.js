import t from 'tap'
import { threadline } from '../helpers/command.js'
import { openRewind } from '../helpers/rewind.js'

t.test('a plan sums up like rows and conflicts, and --skip-conflicts undoes the rest', async (t) => {
  const { trail, url, exec, rows, write } = await openRewind(t, {
    ddl: `create table film (id int primary key, rate numeric, name text); insert into film select i, 4.99, 'Film ' || i from generate_series(1, 1002) i;
      create table notes (id int primary key, body text); insert into notes select i, i || repeat('x', 500) from generate_series(1, 100) i;
      create table users (id int primary key, pin text); insert into users values (1, 'secret');
      create table tags (id int primary key, name text); insert into tags values (1, 'Gone')`,
    tables: { '*': {}, film: { title: ['name'] }, tags: { title: ['name'] } },
    server: true,
  })
  const { transactionId } = await write(
    'update film set rate = 0.49',
    `update notes set body = ''`,
    'update users set pin = null',
    'delete from tags',
  )
  await exec('update film set rate = 1 where id <= 2')
  await trail.install({ tables: { users: { digest: ['pin'] } } })
  const cwd = t.testdir()
  const run = (...args) =>
    threadline(cwd, ['revert', `--transaction-id=${transactionId}`, ...args], { DATABASE_URL: url })

  const { code, stdout } = await run()
  t.equal(code, 1)
  t.match(
    stdout,
    /^update public.film: rate 0.49 → 4.99 on 1,000 films \(Film (\d+) \[id=\1\], Film .* and 997 more\)$/m,
  )
  t.match(
    stdout,
    /^update public.notes: body back from "" to its old values on 100 notes\n( {2}id=\d+: body "" → "\d+x+…\n){5} {2}other values on 95 notes$/m,
  )
  t.match(stdout, /^insert public.tags Gone \[id=1\]$/m)
  t.match(stdout, /^update public.users id=1: pin \(hidden\) → \(hidden\)$/m)
  t.match(
    stdout,
    /^conflict \(changed_since\) public.film: "rate" changed since on 2 films \(Film \d \[id=\d\], Film \d \[id=\d\]\)\nremedy \(changed_since\): Read/m,
  )
  t.match(stdout, /Nothing was written. Add --skip-conflicts/)
  t.ok(stdout.length < 1500)

  t.match(await run('--skip-conflicts', '--yes', '--as=admin:ada', '--reason=oops'), {
    code: 1,
    stdout: /Put back 1,102 rows, and skipped 2 conflicts.\n$/,
  })
  t.same(await rows('select count(*)::int as n from film where rate = 4.99'), [{ n: 1000 }])
})
