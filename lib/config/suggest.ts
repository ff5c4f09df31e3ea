import { identifier } from '../store/names.js'
import type { Entries } from './schema.js'
import type { MeanBytes, Surveyed, SurveyedColumn } from './surveyed.js'

export interface Suggestion {
  tables: Entries
  captured: number
  /** What it leaves out, and why. */
  remarks: string[]
}

const LARGE_BYTES = 16_000
const QUEUE_SCHEMAS = ['pgboss', 'graphile_worker', 'pgmq', 'oban', 'river', 'hangfire']
const MIGRATIONS = new RegExp(
  '^_*((schema|data|db|pg|knex|prisma|drizzle|kysely|mikro_orm|typeorm|sequelize|django|payload|directus|strapi|sqlx|adonis|ef)_?)?' +
    '(migrations?(_lock|_history)?|sequelize_(meta|data)|typeorm_metadata|flyway_schema_history|databasechangelog(lock)?|alembic_version|' +
    'ar_internal_metadata|schema_versions?|goose_db_version|atlas_schema_revisions|schemaversion)$',
)
const QUEUES =
  /^((oban|que|river|delayed|procrastinate)_(jobs?|peers|lockers|leader|queue|events)|(good_job|solid_queue|qrtz).*|failed_jobs)$/
/** What a migration tool notes, and a zoologist does not. */
const APPLIED =
  /^(version|batch|checksum|hash|timestamp|filename|migration(_name|_time)?|(applied|executed|run)_(at|on))$/

const hasColumn = ({ columns }: Surveyed, pattern: RegExp): boolean => columns.some(({ words }) => pattern.test(words))

/** Birds have migrations and a builder has jobs, so their columns count too. */
function whyLeftOut(table: Surveyed): string | undefined {
  const { words, isOwn, holdsLogins, columns } = table
  const isTools = !/^migrations?$/.test(words) || hasColumn(table, APPLIED)
  const isWorked =
    hasColumn(table, /(attempts?|retries|retry_count)$/) &&
    hasColumn(table, /^(run_at|start_after|(locked|reserved|available)_(at|by|until))$/)
  const secretKey = columns.find(({ isKey, isSecret }) => isKey && isSecret)
  if (MIGRATIONS.test(words) && isTools) return "a migration tool's table"
  if (holdsLogins) return 'it holds login sessions'
  if (QUEUES.test(words) || (/(job|queue|task)/.test(words) && isWorked)) return 'a job queue'
  if (secretKey) return `its key, "${secretKey.name}", looks like a secret`
  return isOwn ? undefined : 'it belongs to another role'
}

async function isLarge(table: Surveyed, column: SurveyedColumn, meanBytes: MeanBytes): Promise<boolean> {
  const { type, words, isKey, isOpen } = column
  if (isKey || !isOpen) return false
  if (
    /(^|\.)(vector|halfvec)$/.test(type) ||
    (type === 'bytea' && !/(^|_)(id|uuid|hash|sha\d*|md5|checksum|digest)$/.test(words))
  )
    return true
  return table.spills && (await meanBytes(table, column)) > LARGE_BYTES
}

const part = (name: string): string => (/[."]|^\*$/.test(name) ? identifier(name) : name)
const nameOf = ({ schema, table, isPlain }: Surveyed): string =>
  isPlain && part(table) === table ? table : `${part(schema)}.${part(table)}`

/** A config's tables for a database: all of them, less what is secret, large or not worth a record. */
export async function suggestTables(surveyed: Surveyed[], meanBytes: MeanBytes): Promise<Suggestion> {
  const tables = new Map<string, Entries[string]>([['*', {}]])
  const remarks: string[] = []
  let captured = 0
  for (const table of surveyed) {
    const isQueue = QUEUE_SCHEMAS.includes(table.schema)
    const [name, why] = isQueue ? [`${table.schema}.*`, 'a job queue'] : [nameOf(table), whyLeftOut(table)]
    if (why) {
      if (!tables.has(name)) remarks.push(`${name} is left out: ${why}`)
      tables.set(name, false)
      continue
    }
    const mask = table.columns.filter(({ isSecret }) => isSecret).map((column) => column.name)
    const digest: string[] = []
    for (const column of table.columns)
      if (!column.isSecret && (await isLarge(table, column, meanBytes))) digest.push(column.name)
    remarks.push(...mask.map((column) => `${name}.${column} is stored as [REDACTED]: it looks like a secret`))
    remarks.push(...digest.map((column) => `${name}.${column} is stored as a hash: it may be large`))
    if (!table.columns.some(({ isKey }) => isKey))
      remarks.push(`${name} has no primary key: its changes are recorded, but a row has no history`)
    if (mask.length + digest.length > 0)
      tables.set(name, { ...(mask.length > 0 && { mask }), ...(digest.length > 0 && { digest }) })
    captured++
  }
  return { tables: Object.fromEntries(tables), captured, remarks }
}
