const ROUNDS = 5

export function median(samples: number[]): number {
  return samples.toSorted((a, b) => a - b)[Math.floor(samples.length / 2)] as number
}

export async function milliseconds(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now()
  await work()
  return performance.now() - start
}

/** Calls per second that `clients` loops reach together. */
export async function throughput(clients: number, seconds: number, call: () => Promise<unknown>): Promise<number> {
  const start = performance.now()
  let calls = 0
  const loop = async (): Promise<void> => {
    for (; performance.now() - start < seconds * 1000; calls++) await call()
  }
  await Promise.all(Array.from({ length: clients }, loop))
  return (calls * 1000) / (performance.now() - start)
}

export type Samples = [baseline: number[], subject: number[]]

/** Measures both sides in each round, swapping their order, after a round that is thrown away. */
export async function interleave(measure: (side: 0 | 1) => Promise<number>, rounds = ROUNDS): Promise<Samples> {
  const samples: Samples = [[], []]
  for (let round = 0; round <= rounds; round++) {
    for (const side of round % 2 ? ([0, 1] as const) : ([1, 0] as const)) {
      const value = await measure(side)
      if (round > 0) samples[side].push(value)
    }
  }
  return samples
}

/** The median of each round's own ratio, which a machine that changes speed between rounds does not move. */
export function ratioOf([baseline, subject]: Samples): number {
  return median(subject.map((value, round) => value / (baseline[round] as number)))
}

export const figure = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 3 })

export function spread(samples: number[], unit: string): string {
  return `${figure(median(samples))} ${unit} (${figure(Math.min(...samples))}–${figure(Math.max(...samples))})`
}

export function printRow(...cells: string[]): void {
  console.log(`| ${cells.join(' | ')} |`)
}

export const verdict = (target: string, met: boolean): string => `${target}: ${met ? 'met' : '**missed**'}`

/** Prints both medians with their ranges, and their ratio beside its target, if it has one. */
export function report(name: string, unit: string, [baseline, subject]: Samples, bound?: '≤' | '≥', limit = 0): void {
  const ratio = ratioOf([baseline, subject])
  const target = bound ? verdict(`${bound} ${limit}`, bound === '≤' ? ratio <= limit : ratio >= limit) : ''
  printRow(name, spread(baseline, unit), spread(subject, unit), ratio.toFixed(2), target)
}
