import type { VNode } from 'preact'
import { ANY_ACTOR_TYPE } from '../../read/filter.js'
import { inAnyCase } from '../../read/text/nearest.js'
import { encodeColumn, encodeName, type Query, valueIn, without } from '../../read/text/query.js'
import { OPS } from '../../store/types.js'
import { FILTER_LABELS, FILTER_NAMES, type FilterName } from '../filter-labels.js'
import type { Data } from '../json/pages.js'
import { useVisit } from '../visit.js'
import { Chips, IMPERSONATING } from './chips.js'
import { Stored } from './label.js'
import { Hidden } from './tools.js'

type Form = Pick<Data<'timeline'>, 'tables' | 'table' | 'columns' | 'notes'>

const MORE: [name: FilterName, example?: string, offers?: string[]][] = [
  ['actionPrefix', 'ticket.'],
  ['target', 'patients'],
  ['targetKey', 'id=7'],
  ['remoteIp', '203.0.113.7'],
  ['requestId'],
  ['correlationId'],
  ['transactionId'],
  ['dbUser'],
  ['meta', 'name=value'],
  ['hasMeta', 'name', [IMPERSONATING[1]]],
]
const SPANS = ['Today', 'Last 7 days', 'Last week', 'Last month']
const MAIN: string[] = ['table', 'changed', 'value', 'op', 'actor', 'action', 'tenant', 'from', 'to']
/** The stored words that the pages do not use. */
const WORDS = new Map([
  ['ok', 'succeeded'],
  ['error', 'failed'],
  ['service_account', 'service account'],
])

interface InputProps {
  name: string
  label: string
  value: string | undefined
  example?: string
  offers?: string[]
}

function Input({ name, label, value, example, offers = [] }: InputProps): VNode {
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

function Select({ name, known, value }: { name: FilterName; known: readonly string[]; value?: string }): VNode {
  const chosen = value && (inAnyCase(value, known) ?? value)
  return (
    <label>
      {FILTER_LABELS[name]}
      <select name={name}>
        <option value="">Any</option>
        {[...new Set([...known, ...(chosen ? [chosen] : [])])].map((option) => (
          <option value={option} selected={option === chosen}>
            {WORDS.get(option) ?? option}
          </option>
        ))}
      </select>
    </label>
  )
}

function Fields({ tables, table, columns }: Form): VNode {
  const { links, path, zone, within, ...visit } = useVisit()
  const query = without(visit.query, 'cursor').map(([name, value]): Query[number] => {
    const [, field, column = ''] = /^(value|targetKey|meta)\.(.+)$/s.exec(name) ?? []
    return field ? [field, `${encodeName(column)}=${value}`] : [name, value]
  })
  const input = (name: FilterName, example?: string, offers?: string[]): VNode => (
    <Input
      name={name}
      label={FILTER_LABELS[name] + (name === 'from' || name === 'to' ? ` (${zone.name})` : '')}
      value={valueIn(query, name)}
      example={example}
      offers={offers}
    />
  )
  // A parameter that has no field, or is given twice, must survive the form too.
  const labelOf = (name: string): string | undefined =>
    FILTER_LABELS[FILTER_NAMES.find((one) => one === name) as FilterName]
  const others = query.filter(([name], i) => !labelOf(name) || query.findIndex(([first]) => first === name) < i)
  return (
    <form class="card" action={links.action(path)} role="search" aria-label="Filters">
      <Hidden />
      <div class="inputs">
        <Select name="table" known={tables} value={table ?? valueIn(query, 'table')} />
        {input('changed', 'email', columns.map(encodeColumn))}
        {input(
          'value',
          'status=open',
          columns.map((column) => `${encodeName(column)}=`),
        )}
        <Select name="op" known={OPS} value={valueIn(query, 'op')} />
        {input('actor', 'user 42')}
        {input('action', 'ticket.closed')}
        {(within?.tenant === undefined || valueIn(query, 'tenant')) && input('tenant')}
        {input('from', '2026-03-04')}
        {input('to', 'today')}
      </div>
      <details open={others.length > 0 || query.some(([name]) => !MAIN.includes(name))}>
        <summary>More filters</summary>
        <div class="inputs">
          <Select name="actorType" known={ANY_ACTOR_TYPE} value={valueIn(query, 'actorType')} />
          <Select name="status" known={['ok', 'error']} value={valueIn(query, 'status')} />
          {MORE.map((field) => input(...field))}
          {others.map(([name, value]) => (
            <Input name={name} label={labelOf(name) ?? name} value={value} />
          ))}
        </div>
      </details>
      <div class="buttons">
        <button type="submit">Apply</button>
        {query.length > 0 && (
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
          <a href={links.to(path, [...without(query, 'hasMeta'), IMPERSONATING])}>While impersonating</a>
        </p>
      </div>
    </form>
  )
}

/** The form, folded away, and the filters that are in force. */
export function FilterForm({ isOpen, ...form }: Form & { isOpen?: boolean }): VNode {
  const { links, path, query } = useVisit()
  return (
    <div class="toolbar">
      <details class="filters" open={isOpen}>
        <summary class="button">Filter</summary>
        <Fields {...form} />
      </details>
      {without(query, 'cursor').length > 0 ? (
        <Chips />
      ) : (
        <p class="shortcuts">
          {SPANS.slice(0, 2).map((span) => (
            <a href={links.to(path, [['during', span.toLowerCase()]])}>{span}</a>
          ))}
          <a href={links.to(path, [IMPERSONATING])}>While impersonating</a>
        </p>
      )}
      {form.notes.map((note) => (
        <p class="problem">{note}</p>
      ))}
    </div>
  )
}
