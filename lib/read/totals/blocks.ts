import type { Span } from '../investigate/bars.js'

/** Every zone's offset is a whole number of these, so its hours and days are made of whole blocks. */
export const QUARTER = 900_000
/** The lengths of the blocks that have totals, longest first. Each change is counted in one block of each length. */
export const LENGTHS = [96 * QUARTER, 12 * QUARTER, QUARTER]

export const floorTo = (length: number, time: number): number => Math.floor(time / length) * length
export const ceilTo = (length: number, time: number): number => Math.ceil(time / length) * length

/** The blocks of one length that start in a span. */
export interface Blocks {
  length: number
  span: Span
}

/** The fewest blocks that make up a span of whole quarters of an hour. */
export function blocksOf([since, until]: Span, [length, ...shorter] = LENGTHS): Blocks[] {
  if (length === undefined || since >= until) return []
  const [first, end] = [ceilTo(length, since), floorTo(length, until)]
  if (first >= end) return blocksOf([since, until], shorter)
  return [...blocksOf([since, first], shorter), { length, span: [first, end] }, ...blocksOf([end, until], shorter)]
}
