import { type Static, Type } from '@sinclair/typebox'
import { ExactNumber } from '../context/schema.js'
import { InvalidKey } from '../errors.js'
import { STORABLE } from '../validate.js'

const Scalars = [
  Type.String({ pattern: `^${STORABLE}*$` }),
  ExactNumber,
  Type.BigInt(),
  Type.Boolean(),
  Type.Date(),
] as const
export const Key = Type.Record(
  Type.String(),
  Type.Union([...Scalars], { description: 'text, a safe number, a bigint, a boolean or a Date' }),
)
/** What some of a row's columns hold. */
export const Values = Type.Record(
  Type.String({ pattern: `^${STORABLE}+$` }),
  Type.Union([...Scalars, Type.Null()], { description: 'text, a safe number, a bigint, a boolean, a Date or null' }),
  { minProperties: 1, additionalProperties: false, description: 'at least one column and its value' },
)
export type Key = Static<typeof Key>

/** A given value as text, for a column of that type. */
export function keyPart(value: unknown, subject: string, type: string): string {
  if (!(value instanceof Date)) return String(value)
  // For a date or a plain timestamp, pg makes a Date in local time, which would name another row.
  if (!type.endsWith('with time zone')) throw new InvalidKey(`${subject}: expected text for a ${type}, got a Date`)
  return value.toISOString()
}
