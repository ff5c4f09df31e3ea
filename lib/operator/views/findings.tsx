import type { ComponentChildren, VNode } from 'preact'
import type { HealthProblem } from '../../upkeep/health/health.js'
import type { Summary } from '../json/summary-pages.js'
import { useVisit } from '../visit.js'
import { ActorName } from './actor-name.js'
import { Stored } from './label.js'
import { momentLabel, spanLabel } from './spans.js'

type Finding = Summary['findings'][number]

/** For each kind: what it counts, the words after that, the word before its subject, and its name in a list. */
const WORDS: Record<Finding['kind'], { noun: string; rest?: string; of?: string; name: string }> = {
  interruptions: { noun: 'interruption', rest: 'of capture', of: 'in', name: 'interruptions of capture' },
  truncates: { noun: 'truncate', of: 'of', name: 'truncates' },
  deletes: { noun: 'delete', of: 'in', name: 'deletes' },
  failures: { noun: 'failed action', of: 'named', name: 'failed actions' },
  denials: { noun: 'recorded denial', rest: 'of access', name: 'denials' },
  outside: { noun: 'change', rest: 'from outside the application, or with no known actor', name: 'outside writes' },
  impersonation: { noun: 'change', rest: 'made while impersonating a user', name: 'impersonation' },
  schema: { noun: 'schema change', of: 'to', name: 'schema changes' },
}
const GRAVE: Finding['kind'][] = ['interruptions', 'truncates', 'deletes', 'failures']

interface LeadProps {
  href: string
  n: number
  exact: boolean
  isGrave?: boolean
  detail?: ComponentChildren
  children: ComponentChildren
}

function Lead({ href, n, exact, isGrave, detail, children }: LeadProps): VNode {
  return (
    <li>
      <a href={href}>
        <strong class={isGrave ? 'grave' : undefined}>
          {!exact && <small>at least </small>}
          {n.toLocaleString('en')}
        </strong>{' '}
        <span>{children}</span>
      </a>
      {detail && <p class="quiet">{detail}</p>}
    </li>
  )
}

function FindingLead({ finding, isRest }: { finding: Finding; isRest: boolean }): VNode {
  const { zone } = useVisit()
  const { kind, subject, count: n, exact, href, peak } = finding
  const { noun, rest, of } = WORDS[kind]
  const when = peak && (n === 1 ? '' : peak.count === n ? 'All on ' : `Peak of ${peak.count.toLocaleString('en')} on `)
  return (
    <Lead
      {...{ href, n, exact }}
      isGrave={GRAVE.includes(kind)}
      detail={
        peak &&
        (n === 1 || peak.count > 1) && (
          <a href={peak.href}>
            {when}
            {spanLabel(peak, zone)}
          </a>
        )
      }
    >
      {n === 1 ? noun : `${noun}s`} {rest} {subject !== null && `${of} `}
      {subject !== null && <Stored text={subject} />}
      {isRest && (kind === 'failures' ? 'in all, denials included' : 'in all')}
    </Lead>
  )
}

export function Findings({ summary, problems }: { summary: Summary; problems: HealthProblem[] }): VNode {
  const { links, zone } = useVisit()
  const { largest, findings } = summary
  const found = findings.filter((finding) => finding.count > 0)
  const unsearched = findings.filter((finding) => finding.count === 0)
  const [firstProblem] = problems
  return (
    <section class="card findings">
      <h2>Worth a look</h2>
      <ul>
        {firstProblem && (
          <Lead href={links.to('/coverage')} n={problems.length} exact isGrave detail={firstProblem.message}>
            {problems.length === 1 ? 'problem' : 'problems'} with the trail’s health now
          </Lead>
        )}
        {largest.items.map(({ transaction, changes, text, exact, href }) => (
          <Lead
            href={href}
            n={changes}
            exact={exact}
            detail={
              <>
                {momentLabel(transaction.at, zone)} ·{' '}
                <ActorName actor={transaction.actor} erased={transaction.erased?.includes('actor.id')} />
              </>
            }
          >
            changes at once: <Stored text={text} />
          </Lead>
        ))}
        {found.map((finding) => (
          <FindingLead
            finding={finding}
            isRest={finding.subject === null && found.some(({ kind, subject }) => kind === finding.kind && subject)}
          />
        ))}
      </ul>
      {problems.length + largest.items.length + findings.length === 0 && (
        <p class="quiet remark">Nothing stands out: no large transaction, delete, outside write or failed action.</p>
      )}
      {unsearched.length > 0 && (
        <p class="quiet remark">
          Not searched to the end:{' '}
          {unsearched.map(({ kind, href }, i) => (
            <>
              {i > 0 && ', '}
              <a href={href}>{WORDS[kind].name}</a>
            </>
          ))}
          .
        </p>
      )}
      {!largest.exact && (
        <p class="quiet remark">A large transaction may be among the changes that were not counted.</p>
      )}
    </section>
  )
}
