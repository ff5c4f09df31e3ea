import { LedgerAltered } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import { type Checkpoint, parseCheckpoint } from '../format/checkpoint.js'
import { labelOf } from '../format/keys.js'

/** The last checkpoint of each key that has sealed, by its label. The latest comes first. */
export async function loadCheckpoints({ s, rows }: Snapshot): Promise<Map<string, Checkpoint>> {
  const found = await rows<{ signer: string; note: string }>(
    () => `select signer, note from ${s}.checkpoints order by turn desc, signer`,
  )
  return new Map(
    found.map(({ signer, note }) => {
      try {
        const checkpoint = parseCheckpoint(decodeURIComponent(note))
        const [signature] = checkpoint.signatures
        if (signature && labelOf(signature) === decodeURIComponent(signer)) return [labelOf(signature), checkpoint]
      } catch {
        // Reported below, as a fault of the database rather than of the caller's input.
      }
      throw new LedgerAltered('A checkpoint that the database holds is damaged')
    }),
  )
}

/** Not every database encoding has a note's dash, or the letters of a key's name. */
const ascii = (text: string): string => text.replace(/[^\n -$&-~]+/g, encodeURIComponent)

export async function saveCheckpoint({ s, rows }: Snapshot, signer: string, { text }: Checkpoint): Promise<void> {
  await rows(
    (
      param,
    ) => `insert into ${s}.checkpoints values (${param(ascii(signer))}, ${param(ascii(text))}, (select coalesce(max(turn), 0) + 1 from ${s}.checkpoints))
      on conflict (signer) do update set note = excluded.note, turn = excluded.turn`,
  )
}

export const largest = (checkpoints: Iterable<Checkpoint>): Checkpoint | undefined =>
  [...checkpoints].toSorted((a, b) => b.size - a.size)[0]
