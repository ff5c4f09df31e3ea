import { DEFAULT_SCHEMA } from '../config/schema.js'
import type { Surveyed, SurveyedColumn } from '../config/surveyed.js'
import { type Database, select } from '../store/db.js'
import { identifier } from '../store/names.js'
import { holdsLogins, secretColumns, wordsOf } from './sql/secret-names.js'
import { ordinaryTables } from './sql/wildcards.js'

const SAMPLE = 100

/** Every table that `*` would match. */
export async function survey(db: Database): Promise<Surveyed[]> {
  const found = await select<{ json: string }>(
    db,
    `with ordinary as materialized (${ordinaryTables(DEFAULT_SCHEMA)})
    select json_build_object(
      'schema', o.schema, 'table', relname, 'words', ${wordsOf('relname')}, 'sql', o.oid::regclass::text,
      'isPlain', o.schema = 'public' and pg_table_is_visible(o.oid), 'isOwn', pg_has_role(relowner, 'usage'),
      'holdsLogins', ${holdsLogins('o.oid', wordsOf('relname'))},
      'spills', has_table_privilege(o.oid, 'select') and has_schema_privilege(relnamespace, 'usage') and exists (
        select from pg_class part where (part.oid = o.oid or part.oid in (select relid from pg_partition_tree(o.oid))) and pg_relation_size(part.reltoastrelid) > 0
      ),
      'columns', array(
        select json_build_object(
          'name', a.attname, 'words', ${wordsOf('a.attname')}, 'type', format_type(a.atttypid, null), 'isOpen', a.attlen = -1,
          'isKey', exists (select from pg_constraint where conrelid = o.oid and contype = 'p' and a.attnum = any(conkey)),
          'isSecret', a.attname::text in (${secretColumns('o.oid')})
        ) from pg_attribute a where a.attrelid = o.oid and a.attnum > 0 and not a.attisdropped order by a.attnum
      )
    )::text as json from ordinary o join pg_class c on c.oid = o.oid
    where not exists (select from pg_inherits where inhrelid = o.oid and inhparent in (select oid from ordinary))
    order by o.schema collate "C", relname`,
  )
  return found.map(({ json }) => JSON.parse(json) as Surveyed)
}

/** The mean length of a column's text, over a few rows. No value leaves the database. */
export async function meanBytes(db: Database, { sql }: Surveyed, { name }: SurveyedColumn): Promise<number> {
  const [found] = await select<{ bytes: string | null }>(
    db,
    `select avg(octet_length(value::text))::text as bytes from (select ${identifier(name)} as value from ${sql} limit ${SAMPLE}) some_rows`,
  )
  return Number(found?.bytes ?? 0)
}
