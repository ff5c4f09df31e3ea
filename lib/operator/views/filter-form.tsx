import type { VNode } from 'preact'
import { ANY_ACTOR_TYPE } from '../../read/filter.js'
import { inAnyCase } from '../../read/text/nearest.js'
import { encodeColumn, encodeName, type Query, valueIn, without } from '../../read/text/query.js'
import { OPS } from '../../store/types.js'
import type { Data } from '../json/pages.js'
import { useVisit } from '../visit.js'
import { Stored } from './label.js'
import { Hidden } from './tools.js'

type Field = [name: string, label: string, example?: string, offers?: string[]]

const MORE: Field[] = [
  ['action', 'Action', 'ticket.closed'],
  ['actionPrefix', 'Action starts with', 'ticket.'],
  ['remoteIp', 'Address', '203.0.113.7'],
  ['target', 'Target table', 'table'],
  ['targetKey', 'Target key', 'column=value'],
  ['requestId', 'Request id'],
  ['correlationId', 'Correlation id'],
  ['transactionId', 'Transaction'],
  ['dbUser', 'Database user'],
  ['meta', 'Meta', 'name=value'],
  ['hasMeta', 'Has meta', 'name', ['impersonatedUserId']],
]
const SPANS = ['Today', 'Last 7 days', 'Last week', 'Last month']
const MAIN = ['table', 'changed', 'value', 'actor', 'from', 'to']
const SELECTS = ['op', 'actorType', 'status']

function Input({
  field: [name, label, example, offers = []],
  value,
}: {
  field: Field
  value: string | undefined
}): VNode {
  const list = offers.length > 0 ? `${name}-offers` : undefined
  return (
    <label>
      <Stored text={label} />
      <input name={name} value={value} placeholder={example} list={list} autoComplete="off" autoCapitalize="off" />
      {list && (
        <datalist id={list}>
          {offers.map((offer) => (
            <option value={offer} />
          ))}
        </datalist>
      )}
    </label>
  )
}

function Select({
  name,
  label,
  known,
  value,
}: {
  name: string
  label: string
  known: readonly string[]
  value: string | undefined
}): VNode {
  const chosen = value && (inAnyCase(value, known) ?? value)
  return (
    <label>
      {label}
      <select name={name}>
        <option value="">Any</option>
        {[...new Set([...known, ...(chosen ? [chosen] : [])])].map((option) => (
          <option value={option} selected={option === chosen}>
            {option}
          </option>
        ))}
      </select>
    </label>
  )
}

export function FilterForm({
  tables,
  table,
  columns,
  notes,
}: Pick<Data<'timeline'>, 'tables' | 'table' | 'columns' | 'notes'>): VNode {
  const { links, path, zone, ...visit } = useVisit()
  const query = without(visit.query, 'cursor').map(([name, value]): Query[number] => {
    const [, field, column = ''] = /^(value|targetKey)\.(.+)$/s.exec(name) ?? []
    return field ? [field, `${encodeName(column)}=${value}`] : [name, value]
  })
  const input = (field: Field): VNode => <Input field={field} value={valueIn(query, field[0])} />
  // A parameter that has no field, or is given twice, must survive the form too.
  const fields = [...MAIN, ...SELECTS, ...MORE.map(([name]) => name)]
  const others = query.filter(([name], i) => !fields.includes(name) || query.findIndex(([first]) => first === name) < i)
  return (
    <form class="card filters" action={links.action(path)} role="search" aria-label="Filters">
      <Hidden />
      <div class="inputs">
        <Select name="table" label="Table" known={tables} value={table ?? valueIn(query, 'table')} />
        {input(['changed', 'Changed column', 'column', columns.map(encodeColumn)])}
        {input(['value', 'Row held', 'column=value', columns.map((column) => `${encodeName(column)}=`)])}
        {input(['actor', 'Actor', 'e.g. user 42'])}
        {input(['from', `From (${zone.name})`, 'YYYY-MM-DD'])}
        {input(['to', `To (${zone.name})`, 'YYYY-MM-DD'])}
      </div>
      <details open={others.length > 0 || query.some(([name]) => !MAIN.includes(name))}>
        <summary>More filters</summary>
        <div class="inputs">
          <Select name="op" label="Operation" known={OPS} value={valueIn(query, 'op')} />
          <Select name="actorType" label="Actor type" known={ANY_ACTOR_TYPE} value={valueIn(query, 'actorType')} />
          <Select name="status" label="Action status" known={['ok', 'error']} value={valueIn(query, 'status')} />
          {MORE.map(input)}
          {others.map(([name, value]) => (
            <Input field={[name, name.replace(/^meta\./, '')]} value={value} />
          ))}
        </div>
      </details>
      <div class="buttons">
        <button type="submit">Filter</button>
        {visit.query.length > 0 && (
          <a class="button" href={links.to(path)}>
            Clear
          </a>
        )}
        <p class="shortcuts">
          {SPANS.map((span) => (
            <button type="submit" name="during" value={span.toLowerCase()}>
              {span}
            </button>
          ))}
          <a href={links.to(path, [...without(query, 'hasMeta'), ['hasMeta', 'impersonatedUserId']])}>
            While impersonating
          </a>
        </p>
      </div>
      {notes.map((note) => (
        <p class="problem">{note}</p>
      ))}
    </form>
  )
}
