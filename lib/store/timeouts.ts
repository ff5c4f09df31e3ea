/** The limits that a host may have set for its requests, on the role, the database or the connection. */
export const TIMEOUTS = ['statement_timeout', 'lock_timeout', 'transaction_timeout']

// Whoever hangs, or whose machine is gone, must still let go of its locks.
const LIFT = `set local statement_timeout = 0; set local lock_timeout = 0;
  set local idle_in_transaction_session_timeout = '1min'; show server_version_num`

/**
 * Lifts the host's timeouts until the transaction ends, and then sends `first`. It takes no snapshot, so `first` may
 * still choose the isolation level or wait for a lock.
 */
export async function liftTimeouts(
  begin: (sql: string) => Promise<unknown>,
  send: (sql: string) => Promise<unknown>,
  first: string,
): Promise<unknown> {
  const results = (await begin(LIFT)) as { rows: { server_version_num?: string }[] }[]
  const isNew = Number(results.at(-1)?.rows[0]?.server_version_num) >= 170_000
  return send(isNew ? `set local transaction_timeout = 0; ${first}` : first)
}
