// What upkeep has verified so far. It is stored where the trail's owner can write, so it carries a mark that only the sealing key
// can make. Findings and progress are one text: whoever takes a finding out also takes back the progress that led past it.
import { createHmac, hash, hkdfSync } from 'node:crypto'
import { type Static, Type } from '@sinclair/typebox'
import { Errors } from '@sinclair/typebox/errors'
import type { Snapshot } from '../../../read/snapshot.js'
import { maintain, type Store } from '../../../store/store.js'
import { Exact, OneOf } from '../../../validate.js'
import type { NoteKey } from '../../format/keys.js'

export const VERIFY_JOB = 'verify'

const Count = Type.Integer({ minimum: 0 })
const Id = Type.String({ pattern: '^-?\\d{1,19}$' })
/** Sorts as text. */
const Time = Type.String({ pattern: '^\\d{4}-\\d\\d-\\d\\dT[\\d:.]+Z$' })

/** A bounded piece of work. An end that is left out is set when the step is done, so that the same range can be checked again. */
const Step = Type.Union([
  Exact({ of: OneOf(['tree', 'definition', 'waiting', 'purges']) }),
  Exact({ of: Type.Literal('records'), from: Count, to: Type.Optional(Count) }),
  Exact({
    of: Type.Literal('totals'),
    since: Type.Optional(Time),
    before: Type.Optional(Type.Union([Time, Type.Literal('infinity')])),
  }),
  Exact({ of: Type.Literal('pages'), table: OneOf(['labels', 'totals']), page: Count }),
])
export type Step = Static<typeof Step>

/** The records of some steps: their lowest and highest id, and those of their transactions. */
const Block = Exact({ table: OneOf(['changes', 'baselines']), low: Id, high: Id, first: Id, last: Id, size: Count })
export type Block = Static<typeof Block>

const Finding = Exact({
  at: Time,
  code: Type.String(),
  message: Type.String(),
  /** What has to pass for it to go. With none, that is a whole cycle. */
  step: Type.Optional(Step),
})
export type Finding = Static<typeof Finding>

/** It covers the step, so that no other check can be passed off as this finding's. */
export const idOf = (finding: Finding): string => hash('sha256', JSON.stringify(finding)).slice(0, 32)

/** One pass through the whole trail. */
const Cycle = Exact({
  since: Time,
  /** How many positions the ledger had then, and how many of them are done. */
  size: Count,
  done: Count,
  step: Step,
  /** What the steps so far leave for the checks that span them. */
  blocks: Type.Array(Block),
  removed: Type.Optional(Type.String()),
  purging: Type.Optional(Type.String()),
  isFaulty: Type.Boolean(),
})
export type Cycle = Static<typeof Cycle>

const Progress = Exact({
  /** Counts the runs that led here. */
  runs: Count,
  at: Time,
  /** The key's last checkpoint that the ledger was seen to extend. */
  head: Type.Optional(Exact({ size: Count, root: Type.String({ pattern: '^[0-9a-f]{64}$' }), resumed: Count })),
  /** The position of the first record that is new. */
  next: Count,
  /** Left out between two cycles. */
  cycle: Type.Optional(Cycle),
  lastCycle: Type.Optional(Exact({ since: Time, until: Time })),
  findings: Type.Array(Finding),
  /** The ids of the last findings that went, for the processes that remember them. */
  cleared: Type.Array(Type.String()),
})
export type Progress = Static<typeof Progress>

export interface Stored {
  progress: Progress
  /** Whether it has the key's mark. With no key, any will do. */
  isOurs: boolean
}

function markOf(s: string, json: string, key: NoteKey | undefined): string {
  if (!key) return ''
  const secret = hkdfSync(
    'sha256',
    key.object.export({ format: 'der', type: 'pkcs8' }),
    s,
    'threadline verification',
    32,
  )
  return createHmac('sha256', Buffer.from(secret)).update(json).digest('hex')
}

/** Undefined if there is none, or it is damaged. */
export async function loadProgress({ s, rows }: Snapshot, key: NoteKey | undefined): Promise<Stored | undefined> {
  const [found] = await rows<{ text: string | null }>(
    () => `select progress as text from ${s}.jobs where name = '${VERIFY_JOB}'`,
  )
  const [mark, json = ''] = found?.text?.split('\n') ?? []
  try {
    const progress: unknown = JSON.parse(json)
    if (Errors(Progress, progress).First()) return undefined
    return { progress: progress as Progress, isOurs: !key || mark === markOf(s, json, key) }
  } catch {
    return undefined
  }
}

export async function saveProgress(store: Store, progress: Progress, key: NoteKey | undefined): Promise<void> {
  const { s } = store.names
  // Not every database encoding has every letter of a message.
  const json = JSON.stringify(progress).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
  const text = `${markOf(s, json, key)}\n${json}`
  await maintain(store, `update ${s}.jobs set progress = $1 where name = '${VERIFY_JOB}'`, [text])
}

/** The findings that stand. Anybody may add one, since a check clears it. Only the key can say that a remembered one has gone. */
export function findingsOf(own: Progress | undefined, stored: Stored | undefined): Finding[] {
  const cleared = new Set([...(own?.cleared ?? []), ...(stored?.isOurs ? stored.progress.cleared : [])])
  const all = [...(stored?.progress.findings ?? []), ...(own?.findings ?? [])]
  return [...new Map(all.map((finding) => [idOf(finding), finding]))].flatMap(([id, one]) =>
    cleared.has(id) ? [] : one,
  )
}

const startOf = ({ cycle, lastCycle }: Progress): string => cycle?.since ?? lastCycle?.since ?? ''

/** Where to go on from. A process leaves its own progress only for one that is later, so a copy that is put back has no effect on it. */
export function latestOf(own: Progress | undefined, stored: Stored | undefined): Progress | undefined {
  const theirs = stored?.isOurs ? stored.progress : undefined
  if (!own || !theirs) return own ?? theirs
  return theirs.runs > own.runs && startOf(theirs) >= startOf(own) ? theirs : own
}
