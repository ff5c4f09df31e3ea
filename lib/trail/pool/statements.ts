/** Just enough reading of SQL to tell where the context is needed. It never decides whether a write is captured. */

export interface Statement {
  /** Where it starts in the text. */
  offset: number
  /** Its text without comments, and with quoted parts emptied. */
  outline: string
}

const TOKEN =
  /--[^\n\r]*|\/\*|[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|(\$(?:[a-zA-Z_\x80-\uffff][\w\x80-\uffff]*)?\$).*?\1|[\w\x80-\uffff][\w$\x80-\uffff]*|\S/gs

/** Block comments nest. */
function endOfComment(text: string, start: number): number {
  const marks = /\/\*|\*\//g
  marks.lastIndex = start
  for (let depth = 0, mark = marks.exec(text); mark; mark = marks.exec(text)) {
    depth += mark[0] === '/*' ? 1 : -1
    if (depth === 0) return marks.lastIndex
  }
  return text.length
}

/** Splits a query into statements. Where that cannot be done with certainty, the rest counts as one that may write. */
export function split(text: string): Statement[] {
  const statements: Statement[] = []
  let current: Statement | undefined
  let depth = 0
  TOKEN.lastIndex = 0
  for (let match = TOKEN.exec(text); match; match = TOKEN.exec(text)) {
    const [token] = match
    if (token === '/*') TOKEN.lastIndex = endOfComment(text, match.index)
    if (token === '/*' || token.startsWith('--')) continue
    if (token === ';' && depth === 0) {
      current = undefined
      continue
    }
    if (!current) statements.push((current = { offset: match.index, outline: '' }))
    if (token === '(') depth++
    if (token === ')') depth--
    // The first depends on standard_conforming_strings; the second opens a function body that holds semicolons.
    const unsure =
      (token.startsWith("'") && token.endsWith("\\'")) ||
      (/^atomic$/i.test(token) && current.outline.endsWith('begin '))
    if (unsure) {
      if (token.startsWith("'") || text.includes(';')) current.outline += 'unsure ( '
      break
    }
    current.outline += token.length > 1 && /['"$]$/.test(token) ? '"" ' : `${token.toLowerCase()} `
  }
  return statements
}

const RUNS_QUERIES =
  /^(?:\(|select|with|values|table|insert|update|delete|merge|copy|truncate|call|do|execute|explain|fetch|move|refresh|create (?:\w+ )*?(?:table|materialized)|alter table) /
const READS = /^(?:select|with|values|table) /
const WRITE_WORD = /\b(?:insert|(?<!for |key )update|delete|merge) /
// A parenthesis after anything but a keyword, an operator or a well-known function is a call, and a function may write.
const CALL =
  /(?:\. \S+|(?<!\S)(?!(?:select|from|join|on|using|where|and|or|not|in|any|all|exists|as|values|over|filter|by|having|when|then|else|union|lateral|materialized|array|row|cast|coalesce|nullif|count|sum|min|max|avg|lower|upper|now) )[\w$"\x80-\uffff]+) \(/

/** Whether a statement can fire a trigger. VACUUM and its kind cannot, and refuse to share a transaction. */
export function mayWrite({ outline }: Statement): boolean {
  if (/^copy (?!\()/.test(outline)) return outline.includes(' from ')
  return RUNS_QUERIES.test(outline) && !(outline.startsWith('alter') && /\b(?:concurrently|finalize) /.test(outline))
}

/** A query that names no write and calls no function. Leaving the context off these keeps reads at full speed. */
export function plainRead({ outline }: Statement): boolean {
  return READS.test(outline) && !WRITE_WORD.test(outline) && !CALL.test(outline)
}

/** A procedure or a DO block, which may end the transaction that it runs in. */
export function mayCommit({ outline }: Statement): boolean {
  return /^(?:call|do) /.test(outline)
}
