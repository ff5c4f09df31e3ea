/** What the pages call each parameter of a filter, in the form, on its chip and in an error. */
export const FILTER_LABELS = {
  table: 'Table',
  changed: 'Changed column',
  value: 'Column has value',
  actor: 'Actor',
  tenant: 'Tenant',
  from: 'From',
  to: 'To',
  op: 'Kind of change',
  actorType: 'Kind of actor',
  action: 'Action',
  actionPrefix: 'Action starts with',
  status: 'Result of action',
  target: 'Action is about table',
  targetKey: 'Action is about row',
  remoteIp: 'IP address',
  requestId: 'Request id',
  correlationId: 'Correlation id',
  transactionId: 'Transaction',
  dbUser: 'Database user',
  meta: 'Tagged with',
  hasMeta: 'Has a tag named',
} as const

export type FilterName = keyof typeof FILTER_LABELS
export const FILTER_NAMES = Object.keys(FILTER_LABELS) as FilterName[]
