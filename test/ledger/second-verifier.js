// Follows docs/ledger-format.md alone, and shares no code with the package.
import assert from 'node:assert'
import { createHash, createPublicKey, verify } from 'node:crypto'

const sha = (...parts) => createHash('sha256').update(Buffer.concat(parts)).digest()
const join = (...texts) => Buffer.from(texts.join('\0'))
const H = (...texts) => sha(join(...texts)).toString('hex')
export const hashLeaf = (bytes) => sha(Buffer.of(0), bytes)
const hashNode = (left, right) => sha(Buffer.of(1), left, right)
const split = (count) => 2 ** Math.ceil(Math.log2(count) - 1)

export const rootOf = (hashes) =>
  hashes.length === 1
    ? hashes[0]
    : hashNode(rootOf(hashes.slice(0, split(hashes.length))), rootOf(hashes.slice(split(hashes.length))))

function climb(hash, index, count, path) {
  if (count === 1) return assert.equal(path.length, 0) ?? hash
  const [k, sibling, rest] = [split(count), Buffer.from(path.at(-1), 'hex'), path.slice(0, -1)]
  return index < k
    ? hashNode(climb(hash, index, k, rest), sibling)
    : hashNode(sibling, climb(hash, index - k, count - k, rest))
}

export const leafOf = ({ transactionId, latest, facts, digest }) =>
  hashLeaf(join('threadline/1', transactionId, latest, facts, digest))
const fields = (list) => list.flatMap(({ name, value, salt, commitment }) => [name, commitment ?? H(salt, value)])

export function check({ checkpoint, leaf, context, erasures, changes, tables }, publicKey) {
  const [, name, id, data] = /^(.+?)\+(\w{8})\+(.+)$/.exec(publicKey)
  const jwk = { kty: 'OKP', crv: 'Ed25519', x: Buffer.from(data, 'base64').subarray(1).toString('base64url') }
  const [origin, size, root, , line] = checkpoint.split('\n')
  const signature = Buffer.from(line.slice(`— ${name} `.length), 'base64')
  assert.equal(signature.toString('hex', 0, 4), id)
  assert(
    verify(
      null,
      Buffer.from(`${origin}\n${size}\n${root}\n`),
      createPublicKey({ key: jwk, format: 'jwk' }),
      signature.subarray(4),
    ),
  )
  const included = (one) =>
    assert.equal(climb(leafOf(one), one.position, Number(size), one.path).toString('base64'), root)

  const contents = changes.flatMap((c) => [
    c.id,
    c.at,
    c.content ?? H('change', c.tableId, c.op, c.sides, ...fields(c.fields)),
  ])
  included({
    ...leaf,
    digest: H('transaction', context ? H('context', context.at, ...fields(context.fields)) : '', erasures, ...contents),
  })
  for (const table of tables) {
    const fact = hashLeaf(join('fact', 'table', table.id, table.was, table.is))
    assert.equal(climb(fact, table.index, table.count, table.path).toString('hex'), table.leaf.facts)
    included(table.leaf)
  }
  return true
}
