import type { VNode } from 'preact'

/** The pages change nothing, so they show the command that would. It prints a plan until it is given --yes. */
export function UndoCommand({ command, isOpen }: { command: string; isOpen: boolean }): VNode {
  return (
    <details class="card undo" id="undo" open={isOpen}>
      <summary>Undo these changes</summary>
      <p class="command">
        <code>{command}</code>
      </p>
      <p class="quiet">
        This only prints a plan. To carry it out, add <code>--yes</code>, <code>--as</code> and <code>--reason</code>. A
        row that has changed since is a conflict, and stops the whole undo. Add <code>--skip-conflicts</code> to undo
        the other rows.
      </p>
    </details>
  )
}
