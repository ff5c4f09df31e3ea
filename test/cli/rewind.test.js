import { execFileSync } from 'node:child_process'
import t from 'tap'
import { threadline } from '../helpers/command.js'
import { openServer, slow, TICKETS } from '../helpers/database.js'
import { mount, textOf } from '../helpers/operator.js'
import { openRewind, unseen } from '../helpers/rewind.js'

t.test('baseline, as-of and revert', async (t) => {
  const nasty = `it's $(echo x) \`y\` "z"`
  const ddl = `${TICKETS.replace('status', 'state')}; insert into tickets values (1, '=1+1', 'open'), (2, $t$${nasty}$t$, null)`
  const { db, url, now, write, copy } = await openRewind(t, { ddl, server: true })
  const cwd = t.testdir()
  const run = (...args) => threadline(cwd, args, { DATABASE_URL: url })
  t.match(await run('as-of', '--table=tickets', '--at=now'), { code: 1, stdout: /^$/, stderr: /threadline baseline/ })
  t.match(await run('baseline', '--table=Tickets'), { code: 0, stdout: /Recorded 2 rows/ })
  const [at, before] = [await now(), await copy('tickets')]
  const { transactionId } = await write(`update tickets set state = 'closed'`)

  t.match(
    (await run('as-of', '--table=tickets', `--at=${at}`, '--format=csv')).stdout,
    /^\ufeff"_state","id","title","state"\r\n"present","1","'=1\+1","open"\r\n/,
  )
  t.has(JSON.parse((await run('as-of', '--table=tickets', '--at=today')).stdout.split('\n')[0]), {
    key: { id: '1' },
    row: { state: 'closed' },
  })

  const { app } = await mount(t, db)
  const page = textOf(
    await app.inject({
      url: `/audit/transactions/${transactionId}`,
      query: { table: 'tickets', 'value.title': nasty },
    }),
  )
  const words = execFileSync('sh', ['-c', `printf '%s\\n' ${/npx threadline (.*)This only prints/.exec(page)[1]}`], {
    encoding: 'utf8',
  })
    .trim()
    .split('\n')
  t.match(await run(...words), {
    code: 0,
    stdout: /^update public.tickets id=2: state "closed" → null\nThis would put back 1 row/,
  })
  t.match(await run(...words, '--yes', '--reason=oops'), { code: 2, stderr: /--as/ })
  t.match(await run(...words, '--yes', '--as=admin:ada'), { code: 2, stderr: /--reason/ })
  t.match(await run('revert'), { code: 1, stderr: /at least one condition/ })
  t.notSame(await copy('tickets'), before)

  const all = ['revert', `--transaction-id=${transactionId}`, '--yes', '--as=admin:ada', '--reason=oops']
  t.match(await run(...all), { code: 0, stdout: /Put back 2 rows/ })
  t.same(await copy('tickets'), before)
  await write(`update tickets set state = 'other'`)
  t.match(await run(...all), {
    code: 1,
    stdout: /conflict \(changed_since\) public.tickets: "state" changed since on 2 tickets.*Nothing was written/s,
  })
})

t.test('install takes the baselines that the policy asks for, and a dry run only counts', slow, async (t) => {
  const { url, exec } = await openServer(t)
  await exec(
    `${TICKETS}; insert into tickets values (1), (2); create table bad (id int); insert into bad values (null)`,
  )
  const tables = { bad: { key: ['id'], baseline: true }, tickets: { baseline: true } }
  const cwd = t.testdir({ 'threadline.config.json': JSON.stringify({ tables }) })
  const run = (...args) => threadline(cwd, args, { DATABASE_URL: url })
  t.match(await run('install'), {
    code: 1,
    stdout: /captures 2 tables\.\nTook a baseline of public.tickets: recorded 2 rows\.\n$/,
    stderr: /"public.bad": a row has null/,
  })
  await exec('delete from bad')
  t.match(await run('install'), { code: 0, stdout: /tables\.\nTook a baseline of public.bad: recorded 0 rows\.\n$/ })
  await exec(unseen('tickets', `update tickets set title = 'a' where id = 1`))
  t.match(await run('baseline', '--table=tickets', '--dry-run'), {
    code: 0,
    stdout: /Nothing was written\.\n1 row differed/,
  })
  t.match(await run('baseline', '--table=tickets'), { code: 0, stdout: /^Recorded .*\n1 row differed/ })
})
