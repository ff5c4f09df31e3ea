import { type Names, quote } from './names.js'

/** Stands for the trail's schema, in double quotes, in every .sql file. */
export const SCHEMA_MARKER = '@schema@'

const COMMENT_STRING_OR_MARKER = new RegExp(`--.*|'(?:[^']|'')*'|${SCHEMA_MARKER}`, 'g')
const HOLE = /\{\{(\w+)\}\}/

/**
 * Puts the schema's name into a file's text, as code or inside a string. The name may hold any character, so the marker
 * must not stand in a template of `format` or `raise`. Pass it to those as an argument.
 */
export function withSchema(sql: string, { s }: Pick<Names, 's'>): string {
  return sql.replace(COMMENT_STRING_OR_MARKER, (token) => {
    if (token.startsWith('--') || !token.includes(SCHEMA_MARKER)) return token
    const needsDollars = token.startsWith("'") && /['\\]/.test(s)
    const text = (needsDollars ? token.slice(1, -1).replaceAll("''", "'") : token).replaceAll(SCHEMA_MARKER, () => s)
    return needsDollars ? quote(text) : text
  })
}

/** A template's text and the names of its `{{holes}}`, in turn. */
export function piecesOf(template: string, names: Pick<Names, 's'>): string[] {
  return template.split(HOLE).map((piece) => withSchema(piece, names))
}

/** A template with the schema in it and its holes filled. What fills a hole is taken as it is. */
export function fill(template: string, names: Pick<Names, 's'>, holes: Record<string, string | number>): string {
  return piecesOf(template, names)
    .map((piece, index) => (index % 2 === 0 ? piece : holes[piece]))
    .join('')
}
