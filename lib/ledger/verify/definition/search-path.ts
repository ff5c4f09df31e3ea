import { functionsOf } from '../../../capture/functions.js'
import type { Snapshot } from '../../../read/snapshot.js'
import type { Difference } from './remedies.js'

/** PostgreSQL's functions that the reads' own SQL calls, besides those that the trail's functions do. */
const ALSO_CALLED =
  `abs ceil every extract first_value floor json_array_elements json_array_elements_text json_build_array
  json_object_keys json_to_recordset json_typeof lag lead normalize octet_length sum timezone to_timestamp`.split(/\s+/)

/** The types that the trail's SQL passes around. */
const TYPES =
  '{bool,"\\"char\\"",name,int2,int4,int8,text,oid,regclass,regnamespace,json,jsonb,bytea,timestamp,timestamptz,interval}'

/** Keeps the rest of this transaction from anything but PostgreSQL's own names. Gives the schemas that reads would search. */
export async function pinSearchPath({ rows }: Snapshot): Promise<string> {
  const [found] = await rows<{ path: string }>(() => 'select pg_catalog.current_schemas(true)::pg_catalog.text as path')
  await rows(
    () => `select pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true),
      pg_catalog.set_config('standard_conforming_strings', 'on', true), pg_catalog.set_config('quote_all_identifiers', 'off', true)`,
  )
  return found?.path as string
}

/**
 * Reads name PostgreSQL's functions, operators and types with no schema. One of the same name on the search path is taken
 * instead if it comes first, or if it fits the arguments better. An extension's are for its own types, or are written in C.
 */
export async function searchPathDifferences({ s, rows }: Snapshot, path: string): Promise<Difference[]> {
  const functions = functionsOf({ s })
  const called = functions.flatMap(({ body }) => body.match(/\w+(?=\()/g) ?? [])
  // The trail's own are called with their schema.
  const builtIn = new Set([...called, ...ALSO_CALLED].filter((word) => !functions.some(({ name }) => name === word)))
  const found = await rows<{ object: string }>(
    (param) => `with path as (
      select n.oid, place < array_position(names, 'pg_catalog') as is_first
      from (select ${param(path)}::text::name[] as names) given, unnest(names) with ordinality u(name, place)
      join pg_namespace n on nspname = name where name <> 'pg_catalog'
    ), passed as (
      select t.oid from pg_type t where typtype = 'p' or array[t.oid, typelem, typbasetype] && ${param(TYPES)}::text::regtype[]::oid[]
        or typnamespace = ${param(s)}::text::regnamespace
    ), candidates as (
      select 'pg_proc'::regclass as class, p.oid, p.oid as code, is_first, array_agg(own.proargtypes = p.proargtypes) as same
      from pg_proc p join path on path.oid = p.pronamespace
      join pg_proc own on own.proname = p.proname and own.pronamespace = 'pg_catalog'::regnamespace
      where p.proname = any(${param(`{${[...builtIn].join()}}`)}::text::name[]) group by p.oid, is_first
      union all select 'pg_operator'::regclass, o.oid, o.oprcode, is_first, array_agg((own.oprleft, own.oprright) = (o.oprleft, o.oprright))
      from pg_operator o join path on path.oid = o.oprnamespace
      join pg_operator own on own.oprname = o.oprname and own.oprnamespace = 'pg_catalog'::regnamespace group by o.oid, o.oprcode, is_first
    )
    select pg_describe_object(class, c.oid, 0) as object from candidates c join pg_proc p on p.oid = code join pg_language l on l.oid = prolang
    where (is_first or true <> all(same)) and proargtypes::oid[] <@ array(table passed)
      and not (lanname = 'c' and exists (select from pg_depend where classid = class and objid = c.oid and deptype = 'e'))
    union all select pg_describe_object('pg_type'::regclass, t.oid, 0) from pg_type t join path on path.oid = typnamespace and is_first
    where typname !~ '^_' and typname in (select typname from pg_type where typnamespace = 'pg_catalog'::regnamespace)
    order by 1`,
  )
  return found.map(({ object }) => [
    `The ${object} is on the search path, where reads may take it for PostgreSQL's own`,
    'Drop it, or take its schema off the search path of whoever reads the trail',
  ])
}
