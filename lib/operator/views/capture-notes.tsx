import type { VNode } from 'preact'
import type { CaptureNotes } from '../../read/investigate/capture-notes.js'
import { shorten } from '../../read/text/words.js'
import type { Transaction } from '../../store/types.js'
import { useVisit } from '../visit.js'

const isInterruption = (name: string | undefined): boolean => name === 'threadline.capture.interrupted'

export function CaptureNote({ transaction: { action } }: { transaction: Transaction }): VNode {
  return (
    <div>
      <span class="subject">
        {isInterruption(action?.name) ? (
          <span class="badge delete">capture interrupted</span>
        ) : (
          <span class="badge">schema changed</span>
        )}
      </span>
      <p>
        <bdi>{shorten(action?.reason ?? '', 300)}</bdi>
      </p>
    </div>
  )
}

export function MoreCaptureNotes({ moreCaptureNotes }: CaptureNotes): VNode {
  const { links } = useVisit()
  return (
    <>
      {moreCaptureNotes.map((action) => (
        <p class="quiet">
          This time has more {isInterruption(action) ? 'interruptions' : 'schema changes'} than are shown.{' '}
          <a href={links.to('/transactions', [['action', action]])}>See them all.</a>
        </p>
      ))}
    </>
  )
}
