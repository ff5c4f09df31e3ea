import type { ComponentChildren, VNode } from 'preact'
import type { ActorRef } from '../../context/schema.js'
import { isolate } from '../../read/text/direction.js'
import { shorten } from '../../read/text/words.js'
import type { Transaction } from '../../store/types.js'
import { nameIn } from '../names.js'
import { useVisit } from '../visit.js'
import { erasedLabel, Label, Stored } from './label.js'
import { Erased, Time } from './values.js'

export function actorLabel(actor: ActorRef): string {
  return 'id' in actor ? `${actor.type.replace('_', ' ')} ${isolate(shorten(actor.id, 80))}` : 'anonymous visitor'
}

export function FilterLink({ name, value, max = 80 }: { name: string; value: string; max?: number }): VNode {
  return (
    <a href={useVisit().links.filtered(name, value)}>
      <bdi>{shorten(value, max) || '(empty)'}</bdi>
    </a>
  )
}

function Named({ actor, name }: { actor: ActorRef; name: string | undefined }): VNode {
  const label = <Label text={actorLabel(actor)} />
  if (!name) return label
  return (
    <>
      <bdi>{shorten(name, 80)}</bdi> <span class="quiet">({label})</span>
    </>
  )
}

/** An actor apart from any transaction. A page gets its name by listing it in `actors`. */
export function ActorLink({ actor }: { actor: ActorRef }): VNode {
  const { links, names } = useVisit()
  return (
    <a href={links.actor(actor)}>
      <Named actor={actor} name={'id' in actor ? nameIn(names, actor) : undefined} />
    </a>
  )
}

export function Who({ transaction }: { transaction: Transaction }): VNode {
  const { links, transactionNames } = useVisit()
  const { id, actor, meta, requestId, correlationId, dbUser, erased } = transaction
  const names = transactionNames.find((one) => one.transaction === id)
  const link = (to: ActorRef, path: string, name?: string): VNode => (
    <a href={links.actor(to)}>
      {'id' in to && erased?.includes(path) ? (
        <>
          {to.type.replace('_', ' ')} <span class="badge erased">{erasedLabel(to.id)}</span>
        </>
      ) : (
        <Named actor={to} name={name} />
      )}
    </a>
  )
  // A context that is hidden or lost has no database user, and may have had a request.
  const nobody = requestId || correlationId || !dbUser ? 'No known actor' : 'Outside the application'
  return (
    <span>
      {actor ? link(actor, 'actor.id', names?.actor) : <a href={links.actor(null)}>{nobody}</a>}
      {meta.impersonatedUserId && (
        <>
          {' '}
          acting as{' '}
          {link({ type: 'user', id: meta.impersonatedUserId }, 'meta.impersonatedUserId', names?.impersonated)}
        </>
      )}
      {!actor && dbUser && (
        <span class="quiet role">
          <span class="unseen">, </span>as database user <Stored text={dbUser} />
        </span>
      )}
    </span>
  )
}

export function ActionName({ transaction: { action } }: { transaction: Transaction }): VNode | null {
  return (
    action && (
      <span class="action">
        <FilterLink name="action" value={action.name} />
        {action.status === 'error' && (
          <>
            {' '}
            <span class="badge delete">failed</span>
          </>
        )}
      </span>
    )
  )
}

/** Everything that a transaction stores about its circumstances. */
export function Context({ transaction, seal }: { transaction: Transaction; seal: VNode }): VNode {
  const { at, action, requestId, correlationId, remoteIp, dbUser, meta, erased } = transaction
  const reason = action?.reason
  const facts: [term: string, value: ComponentChildren, path?: string][] = [
    ['Who', <Who transaction={transaction} />],
    ['When', <Time at={at} precise />],
    ['Action', action && <ActionName transaction={transaction} />],
    ['Reason', reason && <bdi class="value">{shorten(reason, 2000)}</bdi>, 'action.reason'],
    ['Request', requestId && <FilterLink name="requestId" value={requestId} max={1024} />, 'requestId'],
    [
      'Correlation id',
      correlationId && <FilterLink name="correlationId" value={correlationId} max={1024} />,
      'correlationId',
    ],
    ['IP address', remoteIp && <FilterLink name="remoteIp" value={remoteIp} />, 'remoteIp'],
    ['Database user', dbUser && <FilterLink name="dbUser" value={dbUser} />],
    ['Seal', seal],
  ]
  for (const [key, value] of Object.entries(meta))
    facts.push([key, <FilterLink name={`meta.${key}`} value={value} max={1024} />, `meta.${key}`])
  return (
    <dl class="card facts">
      {facts.map(
        ([term, value, path = '']) =>
          value && (
            <div>
              <dt>{term}</dt>
              <dd>{erased?.includes(path) ? <Erased /> : value}</dd>
            </div>
          ),
      )}
    </dl>
  )
}
