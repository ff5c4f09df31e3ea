/** How the trail's definition differs from this release's, and what puts that right. */
export type Difference = [what: string, remedy: string]

export const INSTALL = 'Run install'
export const RESTORE = 'Restore it from a backup'

export const run = (sql: string, then?: typeof INSTALL): string => `Run \`${sql}\`${then ? ', and then install' : ''}`
