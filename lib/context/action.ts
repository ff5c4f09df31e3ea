import { type Static, Type } from '@sinclair/typebox'
import { InvalidAction } from '../errors.js'
import { Exact, OneOf, Text, validator } from '../validate.js'

export const ActionName = Text(1, 256)

const ActionFields = Exact({
  name: ActionName,
  status: Type.Optional(OneOf(['ok', 'error'])),
  reason: Type.Optional(Type.Union([Text(0, 65_536), Type.Null()], { description: Text(0, 65_536).description })),
})
const checkAction = validator(ActionFields, InvalidAction)

/** A name, or a name with an outcome. */
export type ActionInput = string | Static<typeof ActionFields>

/** What a transaction was for, such as `ticket.closed`. */
export interface Action {
  name: string
  status: 'ok' | 'error'
  reason: string | null
}

export function parseAction(value: unknown): Action {
  const {
    name,
    status = 'ok',
    reason = null,
  } = checkAction(typeof value === 'string' ? { name: value } : value, 'action')
  return { name, status, reason }
}
