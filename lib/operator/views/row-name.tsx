import type { VNode } from 'preact'
import { isolate } from '../../read/text/direction.js'
import { nounOf } from '../../read/text/nouns.js'
import { shorten } from '../../read/text/words.js'
import { useVisit } from '../visit.js'
import { isTelling, keyLabel, Label, rowLabel, TITLE_LENGTH } from './label.js'

interface Props {
  table: string
  rowKey: Record<string, string>
  title: string | undefined
  erased: string[] | undefined
  /** False if the key is not stored, and so leads nowhere. */
  isLinked?: boolean
}

/** A key beside a title is there to tell namesakes apart, so the start of a UUID will do. */
const KEY_LENGTH = 8

/** Such as "customer Mary Smith #1", or "film 69" for a row with no title. */
export function RowName({ table, rowKey, title, erased, isLinked = true }: Props): VNode {
  const { links, glossary } = useVisit()
  const noun = isolate(glossary.isAmbiguous(table) ? table : nounOf(table).one)
  const isSimple = Object.keys(rowKey).length === 1
  const name = (
    <>
      <span class="noun">
        <Label text={noun} />
      </span>{' '}
      <Label text={isTelling(title) ? isolate(shorten(title, TITLE_LENGTH)) : keyLabel(rowKey, erased)} />
    </>
  )
  return (
    <>
      {isLinked ? (
        <a class="row" href={links.row(table, rowKey)} title={rowLabel(table, rowKey, erased)}>
          {name}
        </a>
      ) : (
        name
      )}
      {isTelling(title) && (
        <span class="key">
          {isSimple ? ' #' : ' '}
          <Label text={keyLabel(rowKey, erased, KEY_LENGTH)} />
        </span>
      )}
    </>
  )
}
