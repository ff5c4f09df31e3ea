import type { Snapshot } from '../../read/snapshot.js'
import type { Param } from '../../store/store.js'
import { MAX_PROBLEMS, type ProblemCode, type Report } from './report.js'

/** Reports the rows of a query for what must not exist. It gives `id`, a transaction's or null, and `what` is wrong. */
export async function forbid(
  { s, rows }: Snapshot,
  report: Report,
  code: ProblemCode,
  query: (param: Param) => string,
): Promise<void> {
  const found = await rows<{ id: string | null; what: string; position: string | null }>(
    (param) => `select id::text, what, (select position::text from ${s}.ledger where transaction_id = id) as position
    from (${query(param)}) found order by found.id limit ${MAX_PROBLEMS}`,
  )
  for (const { id, what, position } of found) {
    if (id === null) report.problem(code, what)
    else if (!report.result.problems.some((known) => known.transactionId === id)) {
      report.problem(code, `Transaction ${id} ${what}`, {
        ...(position !== null && { position: Number(position) }),
        transactionId: id,
      })
    }
  }
}
