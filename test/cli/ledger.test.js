import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import t from 'tap'
import { BIN, threadline } from '../helpers/command.js'
import { needsServer, openTrail, user } from '../helpers/database.js'
import { key, publicKey, unguarded } from '../helpers/ledger.js'

const edited = (text) => `\ufeff${text}\n`.replaceAll('\n', '\r\n')
const lines = ({ stdout }) =>
  stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line))

async function open(t) {
  const database = await openTrail(t, { server: true })
  const cwd = t.testdir()
  await database.trail.transaction(user('ada'), (tx) => tx.query(`insert into tickets values (1, 'Zoë')`))
  return {
    ...database,
    cwd,
    run: (line, env) => threadline(cwd, line.split(' '), { DATABASE_URL: database.url, ...env }),
    read: (name) => readFileSync(join(cwd, name), 'utf8'),
    write: (name, text) => writeFileSync(join(cwd, name), text),
  }
}

t.test('keygen, seal, verify and prove', async (t) => {
  const { exec, cwd, run, read, write } = await open(t)
  write('public', edited((await run('keygen --name example.com/audit --key-file key')).stdout))
  t.equal(statSync(join(cwd, 'key')).mode & 0o77, 0)
  t.match(await run('keygen --name x --key-file key'), { code: 1, stderr: /never overwritten/ })
  write('key', edited(read('key')))

  const { stdout: checkpoint } = await run('seal --key-file key --checkpoint last')
  t.equal(read('last'), checkpoint)
  write('last', Buffer.from(edited(checkpoint), 'utf16le'))
  const verify = 'verify --public-key-file public --checkpoint last'
  t.match(await run(verify), { code: 0, stdout: /^2 transactions sealed\. No problems\.\n$/ })
  t.match(await run('verify'), { code: 0, stdout: /not checked: With no public key/ })
  t.match(await run(`${verify} --since last`), {
    code: 0,
    stdout: /^not checked: Only what is newer than the first 2 /,
  })
  await exec('insert into tickets values (2)')
  t.match(await run('status'), { code: 0, stdout: /1 transaction not sealed yet: sealing lags by/ })

  write('proof', edited((await run('prove --transaction-id 2')).stdout))
  writeFileSync(join(cwd, 'stray.parquet'), '')
  t.match(await run(`${verify} --archive .`), {
    code: 1,
    stdout: /archive_extra.*stray.*0 files archived\. 1 problem/s,
  })
  const check = () => threadline(cwd, ['verify', '--proof', 'proof'], { THREADLINE_PUBLIC_KEY: read('public') })
  const checked = await check()
  t.match(checked.stderr, /proof of transaction 2 is valid/)
  t.has(JSON.parse(checked.stdout), { transaction: user('ada'), changes: [{ after: { title: 'Zoë' } }] })
  write('proof', read('proof').replace('Zoë', 'Eve'))
  t.match(await check(), { code: 1, stderr: /proof was altered/ })
  write('proof', read('proof').slice(0, 99))
  t.match(await check(), { code: 1, stderr: /cut short/ })

  await exec(unguarded(`update transactions set actor_id = 'eve' where id = 2`))
  t.match(await run(verify), { code: 1, stdout: /record_altered.*Transaction 2 .* position 1/ })
  t.match(JSON.parse((await run(`${verify} --json`)).stdout), { ok: false })
})

t.test('a key comes from the environment or a file, and is never shown', needsServer, async (t) => {
  const { run, write } = await open(t)
  write('both', (await run('keygen --name example.com/audit')).stdout)
  write('huge', 'x'.repeat(1e6))
  for (const [line, env, code, stderr] of [
    ['seal', {}, 2, /THREADLINE_SEAL_KEY/],
    [`seal --key ${key}`, {}, 2, /no --key/],
    [`seal ${key}`, {}, 2, /only flags/],
    [`seal --key-file ${key}`, {}, 2, /got a key/],
    [`seal --unsigned --checkpoint ${key}/x`, {}, 1, /cannot write/],
    ['seal', { THREADLINE_SEAL_KEY: '' }, 1, /THREADLINE_SEAL_KEY: expected a private key/],
    ['seal', { THREADLINE_SEAL_KEY: publicKey }, 1, /got a public key/],
    ['verify', { THREADLINE_PUBLIC_KEY: key }, 1, /got a private key/],
    ['seal --key-file missing', {}, 1, /missing.*no such file/],
    ['verify --checkpoint huge', {}, 1, /huge.*more than/],
    ['verify --checkpoint both', {}, 1, /a private key/],
    ['feed --cursor-file both', {}, 1, /both: expected the cursor/],
  ]) {
    const result = await run(line, env)
    t.match(result, { code, stderr })
    t.notOk(result.stderr.includes(key.slice(-40)))
  }
  t.match(await run('seal --key-file both'), { code: 0 })
  t.match(await run('verify --public-key-file both'), { code: 0 })
  write('script', `export THREADLINE_SEAL_KEY="${key}"`)
  t.match(await run('seal --key-file script'), { code: 1, stderr: /signed last.*--new-key/ })
  t.match(await run('verify', { THREADLINE_PUBLIC_KEY: publicKey }), { code: 1, stdout: /bad_signature/ })
  t.match(await run('seal --key-file script --new-key'), { code: 0 })
})

t.test('feed goes on from its stored cursor, and follows through an outage', needsServer, async (t) => {
  const { trail, url, cwd, exec, run } = await open(t)
  t.match(await run('feed'), { code: 0, stdout: /^$/, stderr: /never been sealed/ })
  await run('seal --unsigned')
  t.match(lines(await run('feed --cursor-file cursor')), [
    { position: 0 },
    { position: 1, changes: [{ key: { id: '1' } }] },
  ])
  t.same(lines(await run('feed --cursor-file cursor')), [])

  const child = spawn(process.execPath, [BIN, 'feed', '--follow', '--cursor-file=cursor'], {
    cwd,
    env: { DATABASE_URL: url },
  })
  t.teardown(() => child.kill('SIGKILL'))
  const output = createInterface(child.stdout)[Symbol.asyncIterator]()
  for (const id of [2, 3]) {
    await exec(`insert into tickets values (${id})`)
    await trail.seal()
    t.has(JSON.parse((await output.next()).value), { position: id })
    await exec(
      `select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'threadline' and datname = current_database()`,
    )
  }
  child.kill('SIGTERM')
  t.same(await once(child, 'exit'), [0, null])
  t.same(lines(await run('feed --cursor-file cursor')), [])
})

t.test('erase says what it may have left', needsServer, async (t) => {
  const { run, exec } = await open(t)
  await exec('alter table tickets alter id type int using id + 1')
  t.match(
    (await run('erase --table tickets --key id=2 --column title')).stdout,
    /^Nothing matched.*\nMay be left: changes from before "id" was retyped/,
  )
})

t.test('erase is a dry run unless --yes', needsServer, async (t) => {
  const { run, changes } = await open(t)
  const erase = 'erase --table tickets --key id=1 --column title'
  t.match((await run(erase)).stdout, /would erase from 1 change and 1 transaction.*--yes/)
  t.match(await run(`${erase} --yes`), { code: 2, stderr: /--reason/ })
  t.match(await changes(), [{ after: { title: 'Zoë' } }])
  t.match((await run('erase --table tickets --value title=Zoe --reason asked --yes')).stdout, /^Nothing matched/)
  t.match((await run(`${erase} --column status --reason asked --yes`)).stdout, /^Erased from 1 change/)
  t.match((await run('erase --actor user:ada --reason asked --yes')).stdout, /^Erased from 0 changes and 1 transaction/)
  t.match(await changes(), [{ erased: ['title', 'status'], transaction: { erased: ['actor.id'] } }])
  for (const line of ['erase', 'erase --table tickets', 'erase --table tickets --actor user:ada'])
    t.has(await run(line), { code: 2 })
})
