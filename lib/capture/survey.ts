import { DEFAULT_SCHEMA } from '../config/schema.js'
import type { Surveyed, SurveyedColumn } from '../config/surveyed.js'
import { type Database, select } from '../store/db.js'
import { identifier, namesOf } from '../store/names.js'
import { bodyOf } from './functions.js'

const SAMPLE = 100

/** Every table that `*` would match. */
export async function survey(db: Database): Promise<Surveyed[]> {
  const names = namesOf(DEFAULT_SCHEMA)
  const found = await select<{ json: string }>(
    db,
    `with ordinary as materialized (${bodyOf(names, 'ordinary_tables')}),
    classified as materialized (
      select subject, c.* from ordinary o(subject), lateral (${bodyOf(names, 'classify_columns')}) c
    )
    select json_build_object(
      'schema', o.schema, 'table', relname, 'words', t.words, 'sql', o.oid::regclass::text,
      'isPlain', o.schema = 'public' and pg_table_is_visible(o.oid), 'isOwn', pg_has_role(relowner, 'usage'),
      'holdsLogins', t.is_secret,
      'spills', has_table_privilege(o.oid, 'select') and has_schema_privilege(relnamespace, 'usage') and exists (
        select from pg_class part where (part.oid = o.oid or part.oid in (select relid from pg_partition_tree(o.oid))) and pg_relation_size(part.reltoastrelid) > 0
      ),
      'columns', coalesce(columns.list, '[]')
    )::text as json from ordinary o join pg_class c on c.oid = o.oid
      join classified t on t.subject = o.oid and t.number = 0
      left join (
        select subject, json_agg(json_build_object(
          'name', name, 'words', words, 'type', format_type(atttypid, null), 'isOpen', attlen = -1, 'isSecret', is_secret,
          'isKey', exists (select from pg_constraint where conrelid = subject and contype = 'p' and attnum = any(conkey))
        ) order by number) as list
        from classified join pg_attribute on attrelid = subject and attnum = number group by subject
      ) columns on columns.subject = o.oid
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
