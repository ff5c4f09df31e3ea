// The frame of a list of transactions: a heading for each day, and for each entry its time and its actor.
import type { ComponentChildren, VNode } from 'preact'
import type { Transaction } from '../../store/types.js'
import { useVisit } from '../visit.js'
import { ActionName, Who } from './context.js'

const DAY = new Intl.DateTimeFormat('en-GB', { dateStyle: 'full', timeZone: 'UTC' })

export interface Entry {
  at: string
  transaction: Transaction
  /** What it did. */
  body: ComponentChildren
  /** Whether the body names the action. */
  namesAction?: boolean
}

function Item({ at, transaction, body, namesAction }: Entry): VNode {
  const { links, zone } = useVisit()
  return (
    <li>
      <div class="when">
        <time dateTime={at} title={zone.label(at, true)}>
          {zone.label(at).slice(11, 19)}
        </time>{' '}
        <a href={links.to(`/transactions/${transaction.id}`)} title={`Open transaction ${transaction.id}`}>
          <span class="unseen">Transaction </span>
          <span class="number">{transaction.id}</span>
        </a>
      </div>
      <div class="what">{body}</div>
      <div class="who">
        <Who transaction={transaction} /> {!namesAction && <ActionName transaction={transaction} />}
      </div>
    </li>
  )
}

/** The entries keep their order. Their days are those of the visitor's zone. */
export function Days({ entries }: { entries: Entry[] }): VNode {
  const { zone } = useVisit()
  const days: { date: string; entries: Entry[] }[] = []
  for (const entry of entries) {
    const date = zone.label(entry.at).slice(0, 10)
    if (days.at(-1)?.date !== date) days.push({ date, entries: [] })
    days.at(-1)?.entries.push(entry)
  }
  const heading = (date: string): string =>
    Number.isNaN(Date.parse(date)) ? date : DAY.format(Date.parse(date)).replace(',', '')
  return (
    <>
      {days.map((day) => (
        <div class="day">
          <h2>{heading(day.date)}</h2>
          <ol class="card list entries">
            {day.entries.map((entry) => (
              <Item {...entry} />
            ))}
          </ol>
        </div>
      ))}
    </>
  )
}
