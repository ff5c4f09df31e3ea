import { type Static, Type } from '@sinclair/typebox'
import { InvalidOptions } from '../errors.js'
import { KeyInput } from '../ledger/format/keys.js'
import { ArchiveOption } from '../retention/archive/option.js'
import { Callback, Exact, validator } from '../validate.js'
import type { Meter } from './metrics.js'

const Interval = Type.Integer({
  minimum: 10,
  maximum: 86_400_000,
  description: 'a number of milliseconds from 10 to 86400000',
})

type Kept = string | null | undefined

const SealingOptions = Exact({
  /** From `generateSealKey`. With none, transactions get their positions for the feed, and nothing is signed. */
  key: Type.Optional(KeyInput),
  /** Keeps a new checkpoint outside the database. If it fails or hangs, it is called again with the latest. */
  onCheckpoint: Type.Optional(Callback<(checkpoint: string) => unknown>()),
  /** Gives the last checkpoint that was kept, if any, so that a new process does not sign a database that was rolled back. */
  lastCheckpoint: Type.Optional(Callback<() => Kept | PromiseLike<Kept>>()),
  /** Milliseconds between seals. Defaults to upkeep's interval. */
  interval: Type.Optional(Interval),
})
export type SealingOptions = Static<typeof SealingOptions>

const MeterInput = Type.Union(
  [Type.Object({ createObservableGauge: Callback(), createCounter: Callback(), createHistogram: Callback() })],
  { description: "an OpenTelemetry Meter, such as metrics.getMeter('threadline')" },
)

const LoopOptions = Exact({
  /** Milliseconds between rounds. Defaults to 1000. Slow jobs run less often. */
  interval: Type.Optional(Interval),
  /** An OpenTelemetry `Meter`, which gets the instruments `threadline.*`. */
  meter: Type.Optional(Type.Unsafe<Meter>(MeterInput)),
  /** A folder, or a function, that takes records as Parquet before retention purges them. `false` ends an archive. */
  archive: Type.Optional(ArchiveOption),
})
export type LoopOptions = Static<typeof LoopOptions>

/** The object is checked afterwards, for a better message than a union gives. */
const Switch = <Options>() =>
  Type.Optional(
    Type.Unsafe<boolean | Options>(
      Type.Union([Type.Boolean(), Type.Object({})], { description: 'true, false or an object' }),
    ),
  )

/** The plugin's options for work in the background. */
export const BackgroundOptions = Exact({
  /** Seals in the background while the server runs. `true` does so with no key, which is enough for the feed. */
  seal: Switch<SealingOptions>(),
  /** Follows migrations, builds indexes, keeps baselines and purges by the rule of retention while the server runs. */
  upkeep: Switch<LoopOptions>(),
})
export type BackgroundOptions = Static<typeof BackgroundOptions>

const UpkeepOptions = Exact({ ...LoopOptions.properties, seal: BackgroundOptions.properties.seal })
export type UpkeepOptions = Static<typeof UpkeepOptions>

/** Checked options. What is left out is not turned on. */
export interface Plan {
  upkeep?: LoopOptions
  seal?: SealingOptions
  /** What the options are called in an error. */
  subject: string
}

const checkLoop = validator(LoopOptions, InvalidOptions)
const checkSealing = validator(SealingOptions, InvalidOptions)
const checkUpkeep = validator(UpkeepOptions, InvalidOptions)

export function planOf({ upkeep, seal }: BackgroundOptions, subject: string): Plan {
  return {
    upkeep: upkeep ? checkLoop(upkeep === true ? {} : upkeep, `${subject}.upkeep`) : undefined,
    seal: seal ? checkSealing(seal === true ? {} : seal, `${subject}.seal`) : undefined,
    subject,
  }
}

export function planOfRound(options: UpkeepOptions): Plan {
  const { seal, ...upkeep } = checkUpkeep(options, 'upkeep options')
  return planOf({ upkeep, seal }, 'upkeep options')
}
