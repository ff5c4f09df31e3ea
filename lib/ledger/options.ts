import { Type } from '@sinclair/typebox'
import { Text } from '../validate.js'

/** How many records some work has dealt with. */
export interface Progress {
  changes: number
  transactions: number
}

export const Reason = Type.Intersect([Text(1, 10_000), Type.String({ pattern: '\\S', description: 'a reason' })], {
  description: 'a reason, as text',
})
