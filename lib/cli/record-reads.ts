import { codeOf } from '../errors.js'
import type { Trail } from '../trail.js'
import { tell } from './terminal.js'

/** By SQLSTATE. */
const OBSTACLES: Record<string, string> = {
  42501: 'this database role may not record actions',
  25006: 'the database is a replica, or is read-only',
}

/** A `recordAction` for reads. Where nothing may be recorded, it says so once and lets them go on. Other failures raise. */
export function whereAllowed(trail: Trail): Trail['recordAction'] {
  let obstacle: string | undefined
  return async (context, action) => {
    if (obstacle) return
    await trail.recordAction(context, action).catch((error: unknown) => {
      const found = OBSTACLES[codeOf(error) ?? '']
      if (!found) throw error
      if (!obstacle) tell(`reads are not recorded, because ${found}`)
      obstacle = found
    })
  }
}
