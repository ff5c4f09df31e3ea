import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'
import { BIN, helpTexts, threadline } from '../helpers/command.js'
import { needs, openTrail, slow } from '../helpers/database.js'

const ddl = `create table orders (id int primary key, note text, total numeric, doc jsonb);
  create table lines (order_id int references orders, n int, primary key (order_id, n))`

t.test('log and history', needs('initdb', 'script'), async (t) => {
  const { url, exec, trail } = await openTrail(t, { ddl, tables: { '*': {} }, server: true })
  const cwd = t.testdir()
  const run = (...args) => threadline(cwd, args, { DATABASE_URL: url })
  const heads = async (...args) => [...(await run(...args)).stdout.matchAll(/^\d.* {2}(.*)$/gm)].map(([, head]) => head)
  await exec(
    `insert into orders values (7, 'a', 44.00, '{"a": {"b": 1}}'), (8, null, 1, null); insert into lines values (7, 1)`,
  )
  const context = { actor: { type: 'admin', id: 'ada\x1b[2J' }, meta: { impersonatedUserId: 'carol' } }
  await trail.transaction(context, (tx) =>
    tx.query(`update orders set note = $1, total = 44, doc = '{"a": {"b": 2}}' where id = 7`, [
      '\x1b]0;x\x07\x9b2J\r\n\u202e',
    ]),
  )

  const { stdout } = await run('log', '--table=Orders', '--changed=total', '--tz=Asia/Tokyo')
  t.match(
    stdout,
    /\+09:00 {2}update public.orders id=7\n {2}by admin:ada\\u001b\[2J acting as user:carol, transaction \d+\n {2}note: a → ".*"\n {2}total: 44.00 → 44\n {2}doc.a.b: 1 → 2\n/,
  )
  t.notMatch(stdout, /[^\P{Cc}\n]|\u202e/u)
  t.same(await heads('history', 'orders', '7'), ['update public.orders id=7', 'insert public.orders id=7'])
  t.same(await heads('history', '--table=orders', '--key=ID=7', '--related', '--op=insert'), [
    'insert public.lines order_id=7 n=1',
    'insert public.orders id=7',
  ])
  t.same(await heads('history', 'lines', '7', '1'), ['insert public.lines order_id=7 n=1'])
  t.match(await run('history', 'orders', '9'), { code: 0, stdout: /^$/, stderr: /no changes/ })
  t.match(await run('history', 'orders', 'idd=7'), { code: 1, stderr: /expected \{ id \}/ })
  t.match(await run('history', 'order', '7'), { code: 1, stderr: /Did you mean public.orders/ })
  t.match(await run('log', '--limit=0'), { code: 2, stderr: /--limit/ })
  t.match(await run('log', '--limit', '-1'), { code: 2, stderr: /--limit: expected a count/ })
  t.match(await run('log', '--changed', 'status'), { code: 1, stderr: /--changed: Choose a table/ })
  t.match(await run('log', '--op', 'updat'), { code: 1, stderr: /--op: expected one of/ })
  t.match(await run('history', 'orders', '7', '8'), { code: 2, stderr: /1 value for the key \(id\), got 2/ })

  const shell = async (command, env) =>
    await promisify(execFile)('/bin/bash', ['--norc', '-o', 'pipefail', '-c', command], {
      cwd,
      env: { PATH: process.env.PATH, TERM: 'xterm', DATABASE_URL: url, ...env },
    })
  const onTerminal = async (args, env) =>
    (await shell(`script -qec '"${process.execPath}" "${BIN}" ${args}' /dev/null`, env)).stdout
  const escapes = (output) => output.split('\x1b').slice(1)
  const coloured = escapes(await onTerminal('log'))
  t.ok(
    coloured.length > 0 && coloured.every((rest) => /^\[\d+m/.test(rest)),
    'a terminal gets colours, and no other codes',
  )
  t.same(escapes(await onTerminal('log', { NO_COLOR: '1' })), [])
  t.notMatch(await onTerminal('export --format csv'), /\x9b|\]0;x[^\\]/)

  await exec(`insert into orders select i, repeat('x', 150) from generate_series(100, 2100) i`)
  t.match(await run('log'), { stderr: /older changes/ })
  t.equal(new Set(await heads('log', '--limit=all', '--op=insert')).size, 2004)
  t.match(await shell(`"${process.execPath}" "${BIN}" log --limit all | head -1`), {
    stdout: /id=2100\n$/,
    stderr: /^$/,
  })
})

t.test('each command has its help, and a slip gets the nearest name', slow, async (t) => {
  const cwd = t.testdir()
  const help = await helpTexts()
  t.equal(help.size, 19)
  for (const [name, text] of help) {
    t.match(text, new RegExp(`^Usage: threadline ${name} .*Example:\n {2}threadline ${name} `, 's'))
  }
  for (const [args, message] of [
    [['stauts'], /Did you mean status\?/],
    [['log', '--tabel', 'a'], /Did you mean --table\?/],
    [['purge', '--older=3d'], /Did you mean --older-than\?.*threadline purge --help/],
    [['help', 'sevre'], /Did you mean serve\?/],
  ]) {
    t.match(await threadline(cwd, args), { code: 2, stderr: message })
  }
})
