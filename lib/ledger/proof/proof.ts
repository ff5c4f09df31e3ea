import { type Static, Type } from '@sinclair/typebox'
import { Exact, OneOf } from '../../validate.js'

export const PROOF_FORMAT = 'threadline-proof/1'
export const MAX_CHANGES = 100_000
/** Of a proof's JSON. */
export const MAX_CHARACTERS = 200_000_000

const Hex = (digits: number) => Type.String({ pattern: `^[0-9a-f]{${digits}}$`, description: `${digits} hex digits` })
const Hash = Hex(64)
const HashOrEmpty = Type.String({ pattern: '^([0-9a-f]{64})?$', description: '64 hex digits, or empty text' })
const Id = Type.String({ pattern: '^\\d{1,19}$', description: 'an id, in digits' })
const Time = Type.String({
  pattern: '^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d\\.\\d{6}Z$',
  description: 'a time in UTC',
})
const Count = Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER, description: 'a whole number' })
const Path = Type.Array(Hash, { maxItems: 64, description: 'a list of at most 64 hashes' })

const Fields = Type.Array(
  Type.Union(
    [
      Exact({ name: Type.String(), value: Type.String(), salt: Hex(32) }),
      Exact({ name: Type.String(), commitment: Hash }),
    ],
    { ofRecords: true, description: 'a name with a value and its salt, or with a commitment' },
  ),
)
const leaf = { position: Count, transactionId: Id, latest: Time, facts: HashOrEmpty, path: Path }

const KeptChange = Exact({
  id: Id,
  at: Time,
  tableId: Id,
  op: OneOf(['i', 'u', 'd', 't', 'b']),
  sides: OneOf(['', 'a', 'b', 'ba']),
  fields: Fields,
})
const ProvenTable = Exact({
  id: Id,
  was: Type.String(),
  is: Type.String(),
  index: Count,
  count: Count,
  path: Path,
  leaf: Exact({ ...leaf, digest: Hash }),
})

/** docs/ledger-format.md says what each part means. */
export const Proof = Exact({
  format: OneOf([PROOF_FORMAT]),
  checkpoint: Type.String(),
  leaf: Exact(leaf),
  context: Type.Union([Exact({ at: Time, fields: Fields }), Type.Null()], {
    ofRecords: true,
    description: 'a time and fields, or null',
  }),
  erasures: HashOrEmpty,
  changes: Type.Array(
    Type.Union([KeptChange, Exact({ id: Id, at: Time, content: Hash })], {
      ofRecords: true,
      description: 'a change, or the hash of a purged one',
    }),
  ),
  tables: Type.Array(ProvenTable),
})
export type Proof = Static<typeof Proof>
export type ProofFields = Static<typeof Fields>
export type KeptChange = Static<typeof KeptChange>
export type ProvenTable = Static<typeof ProvenTable>
