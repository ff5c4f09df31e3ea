import { once } from 'node:events'
import { codeOf, InvalidUsage } from '../../errors.js'
import type { Log } from '../../upkeep/job.js'
import { planOfRound, type SealingOptions } from '../../upkeep/options.js'
import { hideSecrets } from '../connection.js'
import { readKept, writeKept } from '../files.js'
import type { Flags } from '../flags.js'
import type { Invocation } from '../invocation.js'
import { say, tell } from '../terminal.js'
import { hasSealKey } from './keys.js'
import { refuseOtherKey, sealingIn } from './sealing.js'

const SIGNALS = ['SIGINT', 'SIGTERM'] as const

const LOG: Log = {
  info: (message) => tell(message),
  warn: (message) => tell(`warning: ${hideSecrets(message)}`),
  error: ({ err }, message) => tell(hideSecrets(`${message}: ${(err as Error).message || codeOf(err)}`)),
}

function sealingOptionsIn(flags: Flags): SealingOptions | undefined {
  const { checkpoint: path, unsigned } = flags
  if (!unsigned && !hasSealKey(flags)) {
    if (path === undefined && !flags['new-key']) return undefined
    const flag = path === undefined ? '--new-key' : '--checkpoint'
    throw new InvalidUsage(`${flag}: expected a key in THREADLINE_SEAL_KEY or --key-file with it, got none`)
  }
  const { key } = sealingIn(flags)
  if (path === undefined) return key
  return { ...key, lastCheckpoint: () => readKept(path, 'a checkpoint'), onCheckpoint: (text) => writeKept(path, text) }
}

function archiveIn({ archive, 'no-archive': isEnded }: Flags): string | false | undefined {
  if (archive !== undefined && isEnded) throw new InvalidUsage('expected --archive or --no-archive, got both')
  if (archive?.trim().toLowerCase() === 'false')
    throw new InvalidUsage('--archive: expected a folder, got "false". To purge with no archive, use --no-archive')
  return isEnded ? false : archive
}

/** Runs `start`, and waits for a signal. One that comes twice, as under npm, does not cut `stop` short. */
async function untilSignal({ start, stop }: { start: () => void; stop: () => Promise<void> }): Promise<void> {
  const stopping = new AbortController()
  const onSignal = (): void => stopping.abort()
  // Neither the loop's timers nor a signal's listener keep a process alive through an outage.
  const alive = setInterval(() => {}, 60_000)
  for (const signal of SIGNALS) process.on(signal, onSignal)
  start()
  tell('upkeep is running. Ctrl+C stops it.')
  await once(stopping.signal, 'abort')
  await stop()
  clearInterval(alive)
  for (const signal of SIGNALS) process.off(signal, onSignal)
}

export async function upkeep({ flags, connect }: Invocation): Promise<number> {
  const seal = sealingOptionsIn(flags)
  const plan = planOfRound({ seal, archive: archiveIn(flags) })
  return connect(async ({ upkeep, sealer }) => {
    await upkeep.requireTrail()
    if (seal?.key && !flags['new-key']) await refuseOtherKey(sealer, seal.key)
    if (flags.follow) {
      await untilSignal(upkeep.loop(plan, LOG))
      return 0
    }
    const { ok, jobs } = await upkeep.round(plan, LOG)
    say(jobs.map(({ name, outcome, detail }) => `${outcome.padEnd(15)}${name}${detail ? `: ${detail}` : ''}`))
    return ok ? 0 : 1
  })
}
