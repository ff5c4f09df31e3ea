import { createTrail, generateSealKey, verifyProof } from 'fastify-threadline/postgres'
import t from 'tap'
import { needsServer, openTrail, poolFor, slow, storedText, user } from '../helpers/database.js'
import { drain, failure, key, openLedger, publicKey, unguarded } from '../helpers/ledger.js'

t.test('the first seal takes in what was stored, and later ones extend it', async (t) => {
  const database = await openLedger(t)
  const { trail, exec, seal, verify } = database
  t.match(await trail.verify(), { ok: true, sealed: 0, unsealed: 1 })
  await trail.transaction(user('ada'), (tx) => tx.query(`insert into tickets select generate_series(1, 200), 'Zoë'`))
  await trail.recordAction(user('bob'), 'login.denied')
  const first = await seal()
  t.match(first, /^example\.com\/audit\n3\n[\w+/]{43}=\n\n— example\.com\/audit [\w+/]{91}=\n$/)
  t.equal(await seal(), first)
  t.strictSame(await verify(), { ok: true, sealed: 3, unsealed: 0, erased: 0, purged: 0, problems: [], unchecked: [] })

  for (let id = 1; id <= 70; id++) await exec(`update tickets set id = -id where id = ${id}`)
  t.match(await verify(), { ok: true, sealed: 3, unsealed: 70, unchecked: [{ code: 'unsealed' }] })
  await seal()
  t.match(await verify({ checkpoint: first }), { ok: true, sealed: 73, unsealed: 0 })
  t.same(
    (await trail.verify()).unchecked.map(({ code }) => code),
    ['no_public_key', 'no_checkpoint'],
  )
  t.notOk((await storedText(database)).includes(key.slice(-40)))
})

t.test('sealing with no key gives positions, and vouches for nothing', async (t) => {
  const { trail, exec } = await openTrail(t)
  await exec('insert into tickets values (1)')
  const checkpoint = await trail.seal()
  t.equal((await trail.feed()).items.length, 2)
  t.match(await trail.verify({ checkpoint }), { ok: true })
  t.match(await trail.verify({ publicKey }), { ok: false, problems: [{ code: 'bad_signature' }] })
  await t.rejects(trail.prove('2'), failure('NOT_SEALED'))
  await trail.seal({ key })
  t.match(await trail.verify({ publicKey }), { ok: true })
})

t.test('a replaced key goes on with the same tree', async (t) => {
  const { trail, exec, seal, faults } = await openLedger(t)
  const next = generateSealKey('example.com/audit')
  await seal()
  await exec('insert into tickets values (1)')
  await trail.seal({ key: next.key })
  t.same(await faults({ publicKey: [publicKey, next.publicKey] }), [])
  t.match(await trail.verify({ publicKey: next.publicKey }), { ok: true, unchecked: [{ code: 'other_key' }] })
  t.match(await trail.verify({ publicKey }), { problems: [{ code: 'bad_signature', message: /not by example/ }] })
  await seal()
  t.same(await faults(), [], 'and the first can take over again')
  t.ok(verifyProof(await trail.prove('2'), { publicKey }))
})

t.test('a renamed table or column, a new policy and a disabled table verify', slow, async (t) => {
  const { trail, exec, seal, verify, faults } = await openLedger(t)
  await exec(`insert into tickets values (1, 'a')`)
  await seal()
  await exec(
    'alter table tickets rename to issues; alter table issues rename id to number; alter table issues rename title to name',
  )
  t.match(await verify(), { ok: true, unchecked: [{ code: 'table_renamed' }] })
  await trail.install({ tables: { issues: { mask: ['status'] } } })
  t.same(await faults(), [])
  await exec(`update issues set name = 'b'`)
  await trail.disable('issues')
  await trail.install({ tables: { issues: {} } })
  await exec('alter table issues disable trigger user')
  await trail.install({ tables: { issues: {} } })
  await exec('truncate issues')
  await seal()
  t.match(await verify(), { ok: true, unchecked: { length: 0 } })
})

t.test('a transaction that stays open holds nothing up, and is sealed when it commits', needsServer, async (t) => {
  const { trail, db, exec, seal, verify } = await openLedger(t, { server: true })
  const slow = await db.connect()
  await slow.query('begin; insert into tickets values (1)')
  await exec('begin; insert into tickets values (2); rollback')
  await exec('insert into tickets values (3)')
  for (let round = 0; round < 3; round++) await seal()
  const before = await drain(trail)
  t.same(
    before.items.flatMap(({ changes }) => changes.map(({ key }) => key.id)),
    ['3'],
  )
  await slow.query('commit')
  slow.release()
  t.match(await verify(), { ok: true, unsealed: 1 })
  await seal()
  t.match((await drain(trail, before.cursor)).items, { length: 1, 0: { position: 2, changes: [{ key: { id: '1' } }] } })
  t.match(await verify(), { ok: true, sealed: 3, unsealed: 0 })
})

t.test(
  'sealers in several processes give each transaction one position, and no writer waits',
  needsServer,
  async (t) => {
    const { trail, url, db, seal, verify } = await openLedger(t, { server: true })
    const checkpoints = []
    let writing = true
    const sealers = [1, 2, 3].map(async () => {
      const own = createTrail({ db: poolFor(t, url) })
      while (writing) checkpoints.push(await own.seal({ key }))
    })
    await Promise.all(
      [0, 1, 2, 3].map(async (writer) => {
        for (let i = 0; i < 50; i++)
          await db.query(`begin; insert into tickets values (${writer * 100 + i}); ${i % 5 ? 'commit' : 'rollback'}`)
      }),
    )
    writing = false
    await Promise.all(sealers)
    await seal()
    t.same(
      (await drain(trail)).items.map(({ position }) => position),
      [...Array(161).keys()],
    )
    for (const checkpoint of [...new Set(checkpoints)].slice(-10)) t.match(await verify({ checkpoint }), { ok: true })

    await db.query('insert into tickets select generate_series(1000, 9000)')
    let write
    await trail.seal({
      key,
      onProgress: () => (write ??= db.query(`set lock_timeout = '1ms'; insert into tickets values (-1)`)),
    })
    await t.resolves(write)
  },
)

t.test('a sealer that dies halfway leaves nothing half done', slow, async (t) => {
  const { trail, exec, seal, verify } = await openLedger(t)
  await seal()
  await exec('insert into tickets select generate_series(1, 7000)')
  const onProgress = () => {
    throw new Error('killed')
  }
  await t.rejects(trail.seal({ key, onProgress }), { message: 'killed' })
  t.match(await verify(), { ok: true, sealed: 1, unsealed: 1 })
  await seal()
  t.match(await verify(), { ok: true, sealed: 2, unsealed: 0 })
})

t.test('a sealer never signs over a ledger that was changed', async (t) => {
  const { trail, db, exec, seal } = await openLedger(t)
  await exec('insert into tickets values (1)')
  const checkpoint = await seal()
  await exec(unguarded(`update ledger set digest = sha256('x') where position = 1`))
  await t.rejects(createTrail({ db }).seal({ key }), failure('LEDGER_ALTERED'))
  await exec(unguarded('delete from checkpoints'))
  await t.rejects(trail.seal({ key }), failure('LEDGER_DIVERGED'), 'it remembers')
  await t.rejects(createTrail({ db }).seal({ key, checkpoint }), failure('LEDGER_DIVERGED'), 'or is told')
})

t.test('a bad key or checkpoint is refused, and a key is never quoted', async (t) => {
  const { trail, seal, faults } = await openLedger(t)
  const checkpoint = await seal()
  const flipped = key.slice(0, -5) + (key.at(-5) === 'A' ? 'B' : 'A') + key.slice(-4)
  for (const [bad, message] of [
    [publicKey, /got a public key/],
    [key.slice(0, -3), /cut short/],
    [flipped, /damaged/],
    ['', /other text/],
    [undefined, /undefined/],
    ['x'.repeat(1e7), /other text/],
  ]) {
    const error = await trail.seal({ key: bad }).catch((error) => error)
    t.match(error, failure('INVALID_SEAL_KEY', message))
    t.notOk(error.message.includes(key.slice(-30, -6)))
  }
  await t.rejects(trail.verify({ publicKey: key }), failure('INVALID_SEAL_KEY', /got a private key/))
  await t.rejects(trail.verify({ publicKey: undefined }), failure('INVALID_SEAL_KEY'))
  t.throws(() => generateSealKey('two words'), failure('INVALID_SEAL_KEY'))
  for (const [bad, message] of [
    ['', /empty/],
    [checkpoint.slice(0, 30), /third line/],
    ['x'.repeat(1e7), /the most is/],
    [key, /a private key/],
    [{}, /empty object/],
    [`${checkpoint}junk`, /line 6/],
  ]) {
    await t.rejects(trail.verify({ checkpoint: bad }), failure('INVALID_CHECKPOINT', message))
  }
  t.same(await faults({ checkpoint: checkpoint.replace('\n1\n', '\n0\n') }), ['bad_signature'])
  t.same(await faults({ checkpoint: checkpoint.split('\n\n')[0] }), ['bad_signature'])
  t.same(await faults({ publicKey: generateSealKey('example.com/audit').publicKey }), [
    'bad_signature',
    'bad_signature',
  ])

  const edited = (text) => `\ufeff${text}\n\n`.replaceAll('\n', ' \r\n')
  t.equal(await trail.seal({ key: edited(key), checkpoint: edited(checkpoint) }), checkpoint)
  t.same(
    await faults({
      publicKey: edited(publicKey),
      checkpoint: edited(`${checkpoint}— witness.example ${'A'.repeat(92)}`),
    }),
    [],
  )
})
