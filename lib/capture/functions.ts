import { createHash } from 'node:crypto'
import { TRAIL_TABLES } from '../store/migrations/index.js'
import { type Names, quote } from '../store/names.js'
import { isBareAction } from '../store/purges.js'
import { fill, piecesOf } from '../store/sql-files.js'
import { FILES } from './sql/embedded.js'

export interface SqlFunction {
  name: string
  /** What follows its name in CREATE FUNCTION, up to its body. */
  head: string
  body: string
  /** A hash of its head. */
  version: string
}

const DEFINITION = /^create function @schema@\.(\w+)(.*?)\$\$(.*)\$\$;$/ms

const hash = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 16)
const textArray = (items: string[]): string => `array[${items.map((item) => quote(item, 'item')).join(', ')}]`

export const templateOf = (name: 'trigger_function' | 'upgrade'): string => FILES[`templates/${name}.sql`] as string

/**
 * The trail's functions, one from each file in `sql/`. A released one keeps its name only while it keeps its parameters
 * and its result, because CREATE OR REPLACE can change neither.
 */
export function functionsOf(names: Pick<Names, 's'>): SqlFunction[] {
  const holes = {
    release_hash: `'${hash(Object.values(FILES).join(''))}'`,
    is_bare_action: isBareAction(names.s, 't'),
    trail_tables: textArray(TRAIL_TABLES),
    trigger_template: textArray(piecesOf(templateOf('trigger_function'), names)),
  }
  return Object.entries(FILES)
    .filter(([path]) => !path.startsWith('templates/'))
    .map(([, text]) => {
      const [name = '', head = '', body = ''] = (DEFINITION.exec(text) ?? [])
        .slice(1)
        .map((part) => fill(part, names, holes))
      return { name, head, body, version: hash(head) }
    })
}

/** The body of a function in plain SQL, as a subquery, for where the installed one is missing or not to be trusted. */
export const bodyOf = (names: Pick<Names, 's'>, name: string): string =>
  (functionsOf(names).find((one) => one.name === name) as SqlFunction).body
