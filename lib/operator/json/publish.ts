import { differencesOf, spellBoth } from '../../read/differences.js'
import { textOf } from '../../read/row-json.js'
import { excerpt, shorten } from '../../read/text/words.js'
import type { Change, Row, RowState, Transaction } from '../../store/types.js'
import type { Reference } from './records.js'

/** How much of one value a page shows. Whoever may not export gets no more as JSON. */
export const VALUE_LENGTH = 2000

/** The parts of any page's data that hold records. */
export interface Records {
  items?: Change[]
  groups?: { transaction: Transaction }[]
  transactions?: { transaction: Transaction }[]
  transaction?: Transaction
  actions?: Transaction[]
  state?: RowState | null
  references?: Reference[]
  /** The table that the page is about. */
  table?: string | null
}

export function transactionsIn({
  items = [],
  groups = [],
  transactions = [],
  transaction,
  actions = [],
}: Records): Transaction[] {
  return [
    ...(transaction ? [transaction] : []),
    ...actions,
    ...[...transactions, ...groups, ...items].map((item) => item.transaction),
  ]
}

function cut<Rows extends Record<string, Row | null>>(rows: Rows): Rows & { shortened?: string[] } {
  const long = new Set<string>()
  const short = ([column, value]: [string, unknown]): [string, unknown] => {
    const text = textOf(value)
    if (text.length <= VALUE_LENGTH) return [column, value]
    long.add(column)
    return [column, shorten(text, VALUE_LENGTH)]
  }
  const each = Object.entries(rows).map(([side, row]) => [
    side,
    row && Object.fromEntries(Object.entries(row).map(short)),
  ])
  return { ...(Object.fromEntries(each) as Rows), ...(long.size > 0 && { shortened: [...long] }) }
}

function publishChange(change: Change): object {
  const differences = differencesOf(change).map((difference) => {
    const [before, after] = spellBoth(difference)
    const text = (side: 'before' | 'after', own?: string, other?: string): string | null | undefined =>
      difference[side] === null ? null : own && excerpt(own, other, VALUE_LENGTH)
    return { ...difference, before: text('before', before, after), after: text('after', after, before) }
  })
  return {
    ...change,
    ...(change.title !== undefined && { title: shorten(change.title, VALUE_LENGTH) }),
    ...cut({ before: change.before, after: change.after }),
    ...(change.op === 'update' && { differences }),
  }
}

/** A page's data as JSON. */
export function publish(data: Records): object {
  const { items, state } = data
  return {
    ...data,
    // Only the HTML shows the command.
    undo: undefined,
    ...(items && { items: items.map(publishChange) }),
    ...(state?.state === 'present' && { state: { ...state, ...cut({ row: state.row }) } }),
  }
}
