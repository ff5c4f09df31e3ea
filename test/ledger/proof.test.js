import { generateSealKey, verifyProof } from 'fastify-threadline/postgres'
import t from 'tap'
import { slow, TICKETS, user } from '../helpers/database.js'
import { failure, lastTransaction, openLedger, publicKey, unguarded } from '../helpers/ledger.js'
import { check, leafOf, rootOf } from './second-verifier.js'

const ddl = `${TICKETS}; create table odd (a text, "b ""c""" int, doc json, tags int[], amount numeric, primary key (a, "b ""c"""))`
const tables = { tickets: { mask: ['status'] }, odd: {} }
const sent = (proof) => JSON.parse(JSON.stringify(proof))

async function story(t) {
  const database = await openLedger(t, { ddl, tables })
  const context = { ...user('Zoë'), requestId: 'r', remoteIp: '::1', meta: { zz: '1', 'a.b': '"' } }
  await database.trail.transaction(
    context,
    async (tx) => {
      await tx.query(`insert into tickets values (1, 'one', 'SECRET')`)
      await tx.query(
        String.raw`insert into odd values ('😀\', 1, '{ "x":"\u0000", "x": [1, "}"] }', '[0:1]={1,2}', 1.50)`,
      )
      await tx.query(`update odd set a = 'moved', amount = 12345678901234567890`)
      await tx.query('delete from tickets')
      await tx.query('truncate odd')
    },
    { action: { name: 'odd.things', reason: 'why' } },
  )
  const id = await lastTransaction(database.trail)
  await database.seal()
  return { ...database, id }
}

t.test('a proof gives what the timeline gives, and the format page is enough to check it', async (t) => {
  const { trail, id, changes } = await story(t)
  const proof = sent(await trail.prove(id))
  const expected = await changes()
  t.strictSame(verifyProof(proof, { publicKey }), { transaction: expected[0].transaction, changes: expected })
  t.ok(check(proof, publicKey))
  t.notMatch(JSON.stringify(proof), /SECRET/)
  proof.context.fields[1].value = 'Eve'
  t.throws(() => check(proof, publicKey))
})

t.test('the tree is that of RFC 6962, at every size and position', slow, async (t) => {
  const { trail, exec, rows, seal } = await openLedger(t)
  for (let size = 2; size <= 135; size++) {
    await exec(`insert into tickets values (${size})`)
    if (size > 9 && size % 64 > 1 && size < 135) continue
    const checkpoint = await seal()
    const leaves =
      await rows(`select transaction_id::text as "transactionId", coalesce(encode(facts, 'hex'), '') as facts, encode(digest, 'hex') as digest,
      to_char(latest at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"') as latest from threadline.ledger order by position`)
    t.equal(checkpoint.split('\n')[2], rootOf(leaves.map(leafOf)).toString('base64'))
    for (const id of new Set([1, Math.ceil(size / 2), size - 1, size]))
      t.ok(check(await trail.prove(String(id)), publicKey))
  }
})

t.test('any change to a proof is refused', async (t) => {
  const { trail, id } = await story(t)
  const proof = sent(await trail.prove(id))
  const accepted = []
  let tried = 0
  // The digit before a "=" is left alone: base64 has spare bits there, so another digit may mean the same bytes.
  const alter = (holder, path) => {
    for (const [name, value] of Object.entries(holder)) {
      const others =
        typeof value === 'number'
          ? [value + 1]
          : typeof value === 'string'
            ? [value.replace(/\d(?!=)(?=\D*$)|$/, (digit) => (digit === '1' ? '2' : '1'))]
            : Array.isArray(value) && value.length > 0
              ? [value.slice(1), [...value, value[0]]]
              : []
      for (const other of others) {
        holder[name] = other
        tried++
        try {
          verifyProof(proof, { publicKey })
          accepted.push(`${path}.${name}`)
        } catch (error) {
          if (!/^FST_THREADLINE_INVALID_(PROOF|CHECKPOINT)$/.test(error.code)) throw error
        }
      }
      holder[name] = value
      if (typeof value === 'object') alter(value, `${path}.${name}`)
    }
  }
  alter(proof, 'proof')
  t.ok(tried > 150)
  // A table told twice, or as one of more facts with the same path, says nothing else.
  t.same(
    accepted.filter((path) => !/^proof\.tables(\.\d\.count)?$/.test(path)),
    [],
  )
})

t.test('what is no proof, or is under another key, gets an error that says so', async (t) => {
  const { trail, exec, id } = await story(t)
  const proof = await trail.prove(id)
  t.throws(() => verifyProof(proof, generateSealKey('x')), failure('INVALID_OPTIONS', /"key"/))
  t.throws(
    () => verifyProof(proof, { publicKey: generateSealKey('x').publicKey }),
    failure('INVALID_PROOF', /signed by example.com\/audit.*not by x/),
  )
  for (const bad of [
    null,
    'text',
    {},
    { ...proof, format: 'threadline-proof/2' },
    { ...proof, changes: Array(1e6).fill(0) },
  ]) {
    t.throws(() => verifyProof(bad, { publicKey }), failure('INVALID_PROOF'))
  }
  const joined = sent(proof)
  joined.context.at = 'noon'
  t.throws(() => verifyProof(joined, { publicKey }), failure('INVALID_PROOF', /context\.at: expected a time/))
  joined.context.at = proof.context.at
  joined.context.fields[0].name += '\0'
  t.throws(() => verifyProof(joined, { publicKey }), failure('INVALID_PROOF', /no trail can hold/))

  await exec('insert into tickets values (5)')
  await t.rejects(trail.prove(await lastTransaction(trail)), failure('NOT_SEALED'))
  await t.rejects(trail.prove('999'), failure('UNKNOWN_TRANSACTION'))
  await t.rejects(trail.prove('1; drop'), failure('INVALID_FILTER'))
  await exec(unguarded(`update transactions set actor_id = 'Eve'`))
  await t.rejects(trail.prove(id), failure('LEDGER_ALTERED'))
})

t.test('after an erasure, a rename and a purge, a proof holds what is left', async (t) => {
  const { trail, exec, id, changes, seal } = await story(t)
  await trail.erase({ table: 'odd', columns: ['a', 'tags'] }, { reason: 'asked' })
  const erasure = await lastTransaction(trail)
  await trail.erase({ actor: { type: 'user', id: 'Zoë' } }, { reason: 'asked' })
  await exec('alter table odd rename to even')
  await trail.install({ tables: { even: {} } })
  await seal()
  t.ok(check(await trail.prove(erasure), publicKey))
  const proof = sent(await trail.prove(id))
  t.notMatch(JSON.stringify(proof), /Zoë|moved|😀/)
  t.ok(check(proof, publicKey))
  t.match(verifyProof(proof, { publicKey }), {
    transaction: { actor: { id: '[ERASED]' }, erased: ['actor.id', 'requestId', 'remoteIp'] },
    changes: { 1: { table: 'public.even', after: { a: '[ERASED]', amount: 1.5 }, erased: ['a', 'tags'] } },
  })

  const all = await changes()
  const { changes: purged } = await trail.purge({ before: all.at(-1).at })
  t.match(verifyProof(await trail.prove(id), { publicKey }), { purged, changes: { length: all.length - purged } })
  await trail.purge({ before: new Date(Date.now() + 1000) })
  await t.rejects(trail.prove(id), failure('UNKNOWN_TRANSACTION', /purged/))
})
