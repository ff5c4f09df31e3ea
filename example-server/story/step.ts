import type { ContextInput } from 'fastify-threadline'
import type { ActionInput, Trail } from 'fastify-threadline/postgres'

/** One transaction of a story. With no statements it is an action alone. */
export type Step = [context: ContextInput, action: ActionInput | undefined, ...statements: string[]]

export async function play(trail: Trail, [context, action, ...statements]: Step): Promise<void> {
  if (action && statements.length === 0) return trail.recordAction(context, action)
  await trail.transaction(
    context,
    async (tx) => {
      for (const statement of statements) await tx.query(statement)
    },
    { action },
  )
}
