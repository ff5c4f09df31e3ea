import type { Target } from '../context/action.js'

/** A target as `store_action_details` writes it. */
export interface StoredTarget extends Target {
  tableId?: number
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** Undefined if the text is no list of objects, which only tampering can cause. */
export function parseTargets(json: string | null | undefined): StoredTarget[] | undefined {
  const targets: unknown = JSON.parse(json ?? '[]')
  return Array.isArray(targets) && targets.every(isRecord) ? (targets as unknown as StoredTarget[]) : undefined
}
