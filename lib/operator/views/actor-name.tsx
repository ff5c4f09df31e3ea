import type { VNode } from 'preact'
import type { ActorRef } from '../../context/schema.js'
import { shorten } from '../../read/text/words.js'
import { nameIn } from '../names.js'
import { useVisit } from '../visit.js'
import { actorLabel } from './context.js'
import { erasedLabel, Label } from './label.js'

/** An actor that the page has mentioned, with no link. */
export function ActorName({ actor, erased }: { actor: ActorRef | null; erased?: boolean }): VNode {
  const { names } = useVisit()
  if (!actor) return <>No known actor</>
  if (erased && 'id' in actor) return <>{`${actor.type.replace('_', ' ')} (${erasedLabel(actor.id)})`}</>
  const name = 'id' in actor && nameIn(names, actor)
  if (!name) return <Label text={actorLabel(actor)} />
  return (
    <>
      <bdi>{shorten(name, 80)}</bdi>{' '}
      <span class="quiet">
        (<Label text={actorLabel(actor)} />)
      </span>
    </>
  )
}
