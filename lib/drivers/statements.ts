/** Just enough reading of SQL to tell where the context is needed. It never decides whether a write is captured. */

export interface Statement {
  /** Where it starts in the text. */
  offset: number
  /** Its text without comments and with quoted parts emptied, or just its first word if that is a write. */
  outline: string
}

// Only the opening of a string is matched: a pattern for all of it overflows the stack on a long one.
const TOKEN =
  /--[^\n\r]*|\/\*|[eE]?'|"[^"]*"|\$(?:[a-zA-Z_\x80-\uffff][\w\x80-\uffff]*)?\$|[\w\x80-\uffff][\w$\x80-\uffff]*|\S/g
const WRITES = /^(?:insert|update|delete|merge) $/
const UNSURE = 'unsure '

/** Where the string that `opening` begins at `start` ends. */
function endOfString(text: string, start: number, opening: string): number {
  const marks = opening.length === 2 && opening.endsWith("'") ? /\\.|''|'/gs : undefined
  if (!marks) {
    const end = text.indexOf(opening, start)
    return end < 0 ? text.length : end + opening.length
  }
  marks.lastIndex = start
  for (let mark = marks.exec(text); mark; mark = marks.exec(text)) if (mark[0] === "'") return marks.lastIndex
  return text.length
}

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
function split(text: string): Statement[] {
  const statements: Statement[] = []
  let current: Statement | undefined
  let depth = 0
  let writes = false
  TOKEN.lastIndex = 0
  for (let match = TOKEN.exec(text); match; match = TOKEN.exec(text)) {
    const [token] = match
    if (token === '/*') TOKEN.lastIndex = endOfComment(text, match.index)
    if (token === '/*' || token.startsWith('--')) continue
    if (token === ';' && depth === 0) {
      current = undefined
      writes = false
      continue
    }
    if (!current) statements.push((current = { offset: match.index, outline: '' }))
    if (token === '(') depth++
    if (token === ')') depth--
    const isString = /^(?:[eE]?'|\$.*\$)$/.test(token)
    if (isString) TOKEN.lastIndex = endOfString(text, TOKEN.lastIndex, token)
    // The first depends on standard_conforming_strings; the second opens a function body that holds semicolons.
    const unsure =
      (token === "'" && text[TOKEN.lastIndex - 2] === '\\') ||
      (/^atomic$/i.test(token) && current.outline.endsWith('begin '))
    if (unsure) {
      current.outline = UNSURE
      break
    }
    // Its first word says all that matters of a write, which may be megabytes long.
    if (writes) continue
    current.outline += isString || token.startsWith('"') ? '"" ' : `${token.toLowerCase()} `
    writes = current.offset === match.index && WRITES.test(current.outline)
    if (writes && [-1, text.trimEnd().length - 1].includes(text.indexOf(';', match.index))) break
  }
  return statements
}

const RUNS_QUERIES =
  /^(?:unsure|\(|select|with|values|table|insert|update|delete|merge|copy|truncate|call|do|execute|explain|fetch|move|refresh|create (?:\w+ )*?(?:table|materialized)|alter table) /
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
function plainRead({ outline }: Statement): boolean {
  return READS.test(outline) && !WRITE_WORD.test(outline) && !CALL.test(outline)
}

/** A procedure or a DO block, which may end the transaction that it runs in. */
function mayCommit({ outline }: Statement): boolean {
  return /^(?:call|do) /.test(outline)
}

/** `contextQuery`, or the same in a library's own template. */
const SETS_CONFIG = /^select (?:from )?(?:pg_catalog \. )?set_config \( /
const SETS_CONTEXT = /set_config\s*\(\s*'threadline\.context'/i

/** What the text of a query may do. */
export interface Script {
  text: string
  statements: Statement[]
  mayWrite: boolean
  /** These three hold only for a statement that stands alone. */
  plainRead: boolean
  mayCommit: boolean
  setsContext: boolean
}

const scripts = new Map<string, Script>()

export function scriptOf(text: string): Script {
  let script = scripts.get(text)
  if (script) return script
  const statements = split(text)
  const alone = (test: (statement: Statement) => boolean): boolean => statements.length === 1 && statements.every(test)
  script = {
    text,
    statements,
    mayWrite: statements.some(mayWrite),
    plainRead: alone(plainRead),
    mayCommit: alone(mayCommit),
    setsContext: alone(({ outline }) => SETS_CONFIG.test(outline) && SETS_CONTEXT.test(text)),
  }
  if (scripts.size >= 1000) scripts.clear()
  if (text.length <= 10_000) scripts.set(text, script)
  return script
}
