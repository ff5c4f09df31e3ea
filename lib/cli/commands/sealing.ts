import { readText } from '../../config/text-file.js'
import { InvalidProof, InvalidSealKey, InvalidUsage } from '../../errors.js'
import { type Checkpoint, parseCheckpoint } from '../../ledger/format/checkpoint.js'
import { labelOf, parseKey } from '../../ledger/format/keys.js'
import { verifyProof } from '../../ledger/proof/check.js'
import { MAX_CHARACTERS } from '../../ledger/proof/proof.js'
import type { Verification } from '../../ledger/verify/report.js'
import type { Sealer } from '../../ledger/seal/seal.js'
import { count } from '../../read/text/words.js'
import { type ArchiveVerification, verifyArchive } from '../../retention/archive/verify.js'
import type { Invocation } from '../invocation.js'
import { readKept, writeKept } from '../files.js'
import type { Flags } from '../flags.js'
import { publicKeys, sealKey } from './keys.js'
import { amounts, withProgress } from '../progress.js'
import { say, tell, writeJson } from '../terminal.js'

export async function refuseOtherKey(sealer: Sealer, key: string): Promise<void> {
  const [last, label] = [await sealer.lastSigner(), labelOf(parseKey(key))]
  if (last === undefined || last === label) return
  throw new InvalidSealKey(`expected the key that signed last, ${last}, got ${label}. To replace it, add --new-key`)
}

/** The key to seal with, as an option, and the checkpoint in the file. */
export function sealingIn(flags: Flags): { key: { key?: string }; last: Checkpoint | undefined } {
  const { checkpoint: path, unsigned } = flags
  if (unsigned && flags['key-file'] !== undefined) throw new InvalidUsage('expected --unsigned or --key-file, got both')
  const key = unsigned ? {} : { key: sealKey(flags) }
  const kept = path === undefined ? undefined : readKept(path, 'a checkpoint')
  const last = kept === undefined ? undefined : parseCheckpoint(kept, path)
  if (unsigned && last?.signatures.length)
    throw new InvalidUsage(`--unsigned would overwrite the signed checkpoint in ${path}`)
  return { key, last }
}

export async function seal({ flags, connect }: Invocation): Promise<undefined> {
  const { checkpoint: path, resume } = flags
  const { key, last } = sealingIn(flags)
  const checkpoint = await connect(async ({ trail, sealer }) => {
    if (key.key && !flags['new-key']) await refuseOtherKey(sealer, key.key)
    return withProgress('Sealing', (report) =>
      trail.seal({ ...key, checkpoint: last?.text, resume, onProgress: (sealed) => report(amounts(sealed)) }),
    )
  })
  if (path !== undefined) writeKept(path, checkpoint)
  process.stdout.write(checkpoint)
}

/** A verification of the trail, and of its archive if that was asked for. */
interface Verified extends Omit<Verification, 'problems' | 'unchecked'> {
  problems: { code: string; message: string; position?: number }[]
  unchecked: { code: string; message: string }[]
  archiveFiles?: number
}

const withArchive = (trail: Verification, { files, problems, unchecked }: ArchiveVerification): Verified => ({
  ...trail,
  ok: trail.ok && problems.length === 0,
  problems: [...trail.problems, ...problems],
  unchecked: [...trail.unchecked, ...unchecked],
  archiveFiles: files,
})

function describeVerification({ ok, sealed, erased, purged, archiveFiles, problems, unchecked }: Verified): string[] {
  const others = [
    erased > 0 && `${count(erased, 'record')} erased`,
    purged > 0 && `${count(purged, 'transaction')} purged`,
    archiveFiles !== undefined && `${count(archiveFiles, 'file')} archived`,
  ]
  const totals = [`${count(sealed, 'transaction')} sealed`, ...others].filter(Boolean).join(', ')
  return [
    ...problems.map(
      ({ code, message, position }) =>
        `problem (${code}): ${message}${position === undefined ? '' : `, at position ${position}`}.`,
    ),
    ...unchecked.map(({ message }) => `not checked: ${message}.`),
    `${totals}. ${ok ? 'No problems.' : `${count(problems.length, 'problem')}.`}`,
  ]
}

async function checkProof(path: string, publicKey: string[] | undefined): Promise<undefined> {
  if (!publicKey)
    throw new InvalidUsage('--proof: expected a public key in THREADLINE_PUBLIC_KEY or --public-key-file, got none')
  const text = readText(path, 'a proof', 2 * MAX_CHARACTERS)
  let proof: unknown
  try {
    proof = JSON.parse(text)
  } catch {
    throw new InvalidProof(
      `${path}: expected the JSON that "threadline prove" wrote, got ${text.trim() ? 'text that is cut short or is not JSON' : 'an empty file'}`,
    )
  }
  const proven = verifyProof(proof, { publicKey })
  await writeJson(proven)
  tell(`the proof of transaction ${proven.transaction.id} is valid`)
}

export async function verify({ flags, connect }: Invocation): Promise<number | undefined> {
  const { proof, archive: folder, json } = flags
  const publicKey = publicKeys(flags)
  if (proof !== undefined) {
    const other = (['checkpoint', 'since', 'archive'] as const).find((flag) => flags[flag] !== undefined)
    if (other) throw new InvalidUsage(`expected --proof or --${other}, got both`)
    return checkProof(proof, publicKey)
  }
  const [checkpoint, since] = [flags.checkpoint, flags.since].map((path) =>
    path === undefined ? undefined : parseCheckpoint(readText(path, 'a checkpoint'), path).text,
  )
  const options = { ...(publicKey && { publicKey }), ...(checkpoint && { checkpoint }), ...(since && { since }) }
  const result = await connect(async ({ trail, store }): Promise<Verified> => {
    // First, so that a wrong folder is refused before the long part.
    const archive =
      folder === undefined
        ? undefined
        : await withProgress('Verifying the archive', (report) =>
            verifyArchive(store, folder, (files) => report(count(files, 'file'))),
          )
    const verified = await withProgress('Verifying', (report) =>
      trail.verify({ ...options, onProgress: (checked) => report(amounts(checked)) }),
    )
    return archive ? withArchive(verified, archive) : verified
  })
  if (json) await writeJson(result)
  else say(describeVerification(result))
  return result.ok ? 0 : 1
}

export async function prove({ flags: { 'transaction-id': id }, connect }: Invocation): Promise<undefined> {
  if (id === undefined) throw new InvalidUsage('--transaction-id: expected the id of a transaction, got none')
  await writeJson(await connect(({ trail }) => withProgress('Proving', () => trail.prove(id.trim()))))
}
