import type { VNode } from 'preact'
import { type Query, without } from '../../read/text/query.js'
import { useVisit } from '../visit.js'

/** One word for a POSIX shell. Nothing inside single quotes is expanded. */
const shellWord = (text: string): string => (/^[\w.:/=@+,-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`)

/** The pages change nothing, so they show the command that would. It prints a plan until it is given --yes. */
export function UndoCommand({ id, filter }: { id: string; filter: Query }): VNode | null {
  const { within, zone } = useVisit()
  const conditions = without(filter, 'transactionId')
  // The command has no scope, and a pasted control code could end the line early.
  if (within || conditions.some((pair) => /\p{Cc}/u.test(pair.join()))) return null
  const flags = conditions.map(([name, value]) => `--${name}=${value}`)
  if (conditions.some(([name]) => /^(from|to)$/i.test(name))) flags.push(`--tz=${zone.name}`)
  return (
    <details class="undo">
      <summary>Undo these changes</summary>
      <p>
        <code>{['npx', 'threadline', 'revert', `--transaction-id=${id}`, ...flags].map(shellWord).join(' ')}</code>
      </p>
      <p class="quiet">That prints a plan and its conflicts. It writes only with --yes, --as and --reason.</p>
    </details>
  )
}
