/** Just enough reading of SQL to compare the trail's own files with what PostgreSQL prints of them. */

const ALIASES: Record<string, string> = {
  int: 'integer',
  int2: 'smallint',
  int4: 'integer',
  int8: 'bigint',
  bool: 'boolean',
  float8: 'double precision',
  timestamptz: 'timestamp with time zone',
}

/** A declaration, spelled so that its source and PostgreSQL's print of it are equal. Strings stay as they are. */
export function plain(sql: string): string {
  return sql
    .replace(/'(?:[^']|'')*'|[^']+/g, (part) =>
      part.startsWith("'")
        ? part
        : part
            .toLowerCase()
            .replaceAll('"', '')
            .replace(/\w+/g, (word) => (Object.hasOwn(ALIASES, word) ? (ALIASES[word] as string) : word))
            .replace(/\s+/g, ' ')
            .replace(/ ?([(),=]) ?/g, '$1'),
    )
    .trim()
}

/** The same for an expression, to which PostgreSQL adds brackets and the types of literals. */
export const plainExpression = (sql: string): string =>
  plain(sql).replace(/('(?:[^']|'')*'|null)::\w+|('(?:[^']|'')*')|[() ]/g, '$1$2')

/** The items of the first list in brackets, and what follows it. */
export function listIn(sql: string): { items: string[]; rest: string } {
  const items: string[] = []
  let depth = 0
  let start = 0
  for (const { 0: token, index } of sql.matchAll(/'(?:[^']|'')*'|"[^"]*"|[(),]/g)) {
    if (token === '(' && depth++ === 0) start = index + 1
    const ends = token === ')' && --depth === 0
    if (ends || (token === ',' && depth === 1)) {
      items.push(sql.slice(start, index).trim())
      start = index + 1
    }
    if (ends) return { items: items.filter(Boolean), rest: sql.slice(index + 1).trim() }
  }
  return { items, rest: '' }
}

/** Takes out the trail's schema, `s`, wherever it qualifies a name. PostgreSQL quotes it only if it must. */
export function withoutSchema(sql: string, s: string): string {
  const token = /'(?:[^']|'')*'|((?:"[^"]*")+|[\w$]+)\.|(?:"[^"]*")+|[\w$]+/g
  return sql.replace(token, (text, name?: string) => (name === s || `"${name}"` === s ? '' : text))
}
