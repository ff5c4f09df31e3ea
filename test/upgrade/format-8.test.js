import { createTrail, verifyProof } from 'fastify-threadline/postgres'
import t from 'tap'
import { brief, createRole, needsExtension, needsServer, openDatabase, poolFor, problems, storedText, user } from '../helpers/database.js'
import { testUpgrade } from './every-format.js'
import { loadFixture, replay } from './fixture.js'
import { KEY as key, PUBLIC_KEY as publicKey, transactionOf } from './scenarios/format-8.js'

const needsCitext = await needsExtension('citext')
const citext = await loadFixture('format-8-citext')
const fixture = await loadFixture('format-8')
const { openOld, statements } = fixture
const { checkpoints, verification, proofs, cursor, feed } = fixture.kept

async function checkLedger(t, trail, more) {
  for (const [name, checkpoint] of Object.entries({ ...checkpoints, ...more })) {
    t.hasStrict(await trail.verify({ publicKey, checkpoint }), { ok: true }, `it verifies against the ${name} checkpoint`)
  }
}

const actionsIn = ({ items }) => items.map(({ transaction }) => transaction.action?.name)

testUpgrade(t, fixture)

t.test('the old proofs verify', async (t) => {
  const proven = (name) => verifyProof(proofs[name], { publicKey })
  t.same(proven('purged').changes.map(brief), ['delete drafts 1'])
  t.same(proven('plain').changes.map(brief), ['update tickets 1', 'insert lines 1 a,"b'])
  t.has(proven('erased').changes, [{ erased: ['email'] }, { key: { email: 'kept@example.com' } }])
  t.has(proven('cut'), { purged: 1, changes: [{ key: { id: 2 } }] })
})

t.test('its ledger goes on after the upgrade', async (t) => {
  const database = await openOld(t, openDatabase)
  const { trail } = database
  await trail.install()

  await t.test('it verifies and proves what it did before', async (t) => {
    const { sealed, purged, erased } = verification
    t.hasStrict(await trail.verify({ publicKey, checkpoint: checkpoints.late }), { sealed, purged, erased })
    await checkLedger(t, trail)
    for (const proof of [proofs.plain, proofs.erased, proofs.cut]) {
      t.strictSame(verifyProof(await trail.prove(proof.leaf.transactionId), { publicKey }), verifyProof(proof, { publicKey }))
    }
    t.strictSame(await trail.feed({ cursor }), feed, 'the old cursor gives the same page')
    t.notMatch(await storedText(database), /forgotten/i)
  })

  await t.test('new writes are sealed on top, and the old cursor leads to them', async (t) => {
    await trail.transaction(user('cy'), (tx) => tx.query('insert into stock values (4, 40)'), { action: 'stock.added' })
    await checkLedger(t, trail, { new: await trail.seal({ key, checkpoint: checkpoints.late }) })
    const page = await trail.feed({ cursor: feed.cursor })
    t.equal(page.items[0].position, verification.sealed)
    t.same(actionsIn(page).filter((name) => !name.startsWith('threadline.')), ['stock.counted', 'stock.added'])
  })

  await t.test('what it stored is read through renames and in any spelling', async (t) => {
    const found = async (filter) => (await trail.timeline(filter)).items.map(({ transaction }) => transaction.action.name)
    t.same(await found({ table: 'contacts', changed: 'phone_number' }), ['phone_number.changed', 'phone.changed'])
    t.same(await found({ table: 'contacts', changed: 'note' }), ['new_note.changed'])
    t.equal((await trail.history('rates', { code: 1 })).items.length, 4)
    const erasure = { table: 'contacts', key: { id: 3 }, columns: ['phone_number'] }
    t.has(await trail.erase(erasure, { dryRun: true }), { changes: 2 })
  })

  await t.test('a revert knows what was renamed, dropped and redacted', async (t) => {
    const plan = (action) => trail.revert(user('cy'), { action }, { dryRun: true })
    const conflicts = async (action) => (await plan(action)).conflicts.map(({ code }) => code)
    t.same(await conflicts('note.changed'), ['column_gone'])
    for (const action of ['contract.deleted', 'document.deleted']) t.match(await conflicts(action), [/^(redacted|digested)$/])
    t.same([await conflicts('product.deleted'), await conflicts('product.changed')], [['retyped'], []])
    t.same(await conflicts('contract.edited'), [])
    const undo = (action) => trail.revert(user('cy'), { action }, { reason: 'A mistake' })
    for (const action of ['phone_number.changed', 'phone.changed']) t.has(await undo(action), { applied: true })
    t.same(await database.rows('select phone_number from contacts where id = 1'), [{ phone_number: '555-0101' }])
  })

  await t.test('install knows what a disabled table redacted', async (t) => {
    const strict = createTrail({ db: database.db, strict: true })
    await t.rejects(strict.install({ tables: { cards: { exclude: ['cvc'] } } }), { message: /"number"/ })
  })

  await t.test('old records can be erased and purged', async (t) => {
    await trail.erase({ table: 'subscribers', key: { email: 'kept@example.com' }, columns: ['email'] }, { reason: 'Request 115' })
    t.notMatch(await storedText(database), /kept@example/)
    const [{ at }] = (await trail.timeline({ transactionId: await transactionOf(trail, 'stock.emptied') })).items
    t.ok((await trail.purge({ before: at })).changes)
    await checkLedger(t, trail, { new: await trail.seal({ key }) })
  })
})

t.test('a server of the old release reads, feeds, seals and records as it did', needsServer, async (t) => {
  const { url, trail } = await openOld(t)
  const old = poolFor(t, url, { max: 1 })
  async function read() {
    const found = {}
    for (const name of ['timeline', 'search', 'history', 'asOf', 'export', 'feed', 'prove']) {
      found[name] = (await replay(old, statements[name])).map(({ rows }) => rows)
    }
    // The lag grows, and the old release takes a newer function for an altered one.
    found.status = (await replay(old, statements.status)).map(({ fields }) => fields?.map(({ name }) => name))
    return found
  }
  const before = await read()
  await trail.install()
  t.strictSame(await read(), before)

  for (const name of ['seal', 'writes', 'recordAction']) await replay(old, statements[name])
  t.equal(actionsIn(await trail.feed({ cursor: feed.cursor }))[0], 'stock.counted')
  t.same((await trail.transactions(user('old'))).items.map(({ action }) => action.name), ['looked', 'raise'])
  await checkLedger(t, trail, { new: await trail.seal({ key }) })
})

t.test('roles with the old release’s grants seal, verify, prove and feed', needsServer, async (t) => {
  const { url, exec, trail: owner } = await openOld(t)
  const [sealer, app] = [await createRole(t, url), await createRole(t, url)]
  await exec(`grant usage on schema threadline to ${sealer.name}, ${app.name};
    grant select on all tables in schema threadline to ${sealer.name}, ${app.name};
    grant execute on function threadline.record_action to ${sealer.name};
    grant insert on threadline.ledger, threadline.ledger_parts, threadline.ledger_nodes, threadline.facts to ${sealer.name};
    grant insert, update on threadline.ledger_queue, threadline.checkpoints to ${sealer.name};
    grant execute on all functions in schema threadline to ${app.name};
    revoke execute on function threadline.capture, threadline.capture_truncate from ${app.name}`)
  await owner.install()

  const checkpoint = await createTrail({ db: poolFor(t, sealer.url) }).seal({ key, checkpoint: checkpoints.late })
  const trail = createTrail({ db: poolFor(t, app.url) })
  await checkLedger(t, trail, { new: checkpoint })
  t.equal(actionsIn(await trail.feed({ cursor: feed.cursor }))[0], 'stock.counted')
  const proof = await trail.prove(await transactionOf(trail, 'stock.counted'))
  t.same(verifyProof(proof, { publicKey }).changes.map(brief), ['update stock 3'])
  t.same(await problems(trail), [])
})

t.test('a trail with a citext key upgrades', needsCitext, async (t) => {
  const { trail, exec } = await citext.openOld(t)
  await trail.install()
  t.strictSame(await citext.answersOf(trail), citext.answers)
  t.equal((await trail.history('members', { email: 'ZOE@example.com' })).items.length, 4)
  t.has(await trail.asOf('members', { email: 'Lee@example.com' }, new Date()), { row: { email: 'lee@example.com' } })
  await exec(`insert into members values ('Max@example.com', 'Max')`)
  t.same((await trail.timeline({}, { limit: 1 })).items.map(brief), ['insert members Max@example.com'])
  await trail.seal({ key })
  t.hasStrict(await trail.verify({ publicKey, checkpoint: citext.kept.checkpoint }), { ok: true })
})
