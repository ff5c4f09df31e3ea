import type { VNode } from 'preact'

/** The pages change nothing, so they show the command that would. It prints a plan until it is given --yes. */
export function UndoCommand({ command }: { command: string }): VNode {
  return (
    <details class="undo">
      <summary>Undo these changes</summary>
      <p>
        <code>{command}</code>
      </p>
      <p class="quiet">That prints a plan and its conflicts. It writes only with --yes, --as and --reason.</p>
    </details>
  )
}
