import { type Static, Type } from '@sinclair/typebox'
import { type ActionInput, parseAction } from '../context/action.js'
import { routeAction } from '../context/ambient.js'
import { parseContext } from '../context/parse.js'
import type { ContextInput } from '../context/schema.js'
import { mayTakeSnapshot, setConfig, setLocal, settingOf } from '../drivers/setting.js'
import { InvalidOptions } from '../errors.js'
import { type Queryable, transact } from '../store/db.js'
import { explainMissing, type Store } from '../store/store.js'
import { Callback, Exact, validator } from '../validate.js'

const TransactionOptions = Exact({ action: Type.Optional(Type.Unsafe<ActionInput>(Type.Unknown())) })
export type TransactionOptions = Static<typeof TransactionOptions>

const checkOptions = validator(TransactionOptions, InvalidOptions)
const checkCallback = validator(Callback(), InvalidOptions)

/**
 * Runs `fn` in a transaction whose changes carry `context`. Its own action is recorded even if no row changes. With none,
 * its changes carry the route's.
 */
export async function transaction<Result>(
  { db, names }: Store,
  context: ContextInput,
  fn: (tx: Queryable) => Result,
  options: TransactionOptions = {},
): Promise<Awaited<Result>> {
  checkCallback(fn, 'transaction callback')
  const { action } = checkOptions(options, 'transaction options')
  const setting = settingOf(parseContext(context), action === undefined ? routeAction() : parseAction(action))
  const first = (query: unknown): string => (mayTakeSnapshot(query) ? setConfig : setLocal)(setting)
  const last = action === undefined ? undefined : `select ${names.s}.record_action()`
  return await transact(db, { first, last }, fn).catch((error) => explainMissing(names, error))
}
