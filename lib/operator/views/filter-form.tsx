import type { VNode } from 'preact'
import { valueIn } from '../../read/query.js'
import { OPS } from '../../store/types.js'
import { useVisit } from '../visit.js'

type Field = [name: string, label: string, example?: string]

const MORE: Field[] = [
  ['action', 'Action', 'ticket.closed'],
  ['requestId', 'Request id'],
  ['correlationId', 'Correlation id'],
  ['transactionId', 'Transaction'],
  ['meta', 'Meta', 'name=value'],
]

export function FilterForm({ tables }: { tables: { name: string }[] }): VNode {
  const { links, path, query } = useVisit()
  const input = ([name, label, example]: Field): VNode => (
    <label>
      {label}
      <input name={name} value={valueIn(query, name)} placeholder={example} autoComplete="off" autoCapitalize="off" />
    </label>
  )
  const select = (name: string, label: string, known: readonly string[]): VNode => {
    const chosen = valueIn(query, name)
    return (
      <label>
        {label}
        <select name={name}>
          <option value="">Any</option>
          {[...new Set([...known, ...(chosen ? [chosen] : [])])].map((value) => (
            <option value={value} selected={value === chosen}>
              {value}
            </option>
          ))}
        </select>
      </label>
    )
  }
  const more = [
    ...MORE,
    ...query.flatMap(([name]): Field[] => (name.startsWith('meta.') ? [[name, name.slice(5)]] : [])),
  ]
  return (
    <form class="card filters" action={links.to(path)} role="search" aria-label="Filters">
      <div class="inputs">
        {select('table', 'Table', tables.map(({ name }) => name).toSorted())}
        {select('op', 'Operation', OPS)}
        {input(['actor', 'Actor', 'user:42'])}
        {input(['from', 'From (UTC)', 'YYYY-MM-DD'])}
        {input(['to', 'To (UTC)', 'YYYY-MM-DD'])}
      </div>
      <details open={more.some(([name]) => valueIn(query, name))}>
        <summary>More filters</summary>
        <div class="inputs">{more.map(input)}</div>
      </details>
      <div class="buttons">
        {query.length > 0 && (
          <a class="button" href={links.to(path)}>
            Clear
          </a>
        )}
        <button type="submit">Filter</button>
      </div>
    </form>
  )
}
