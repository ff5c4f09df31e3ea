import type { Duplex } from 'node:stream'
import { type Ambient, ambientStorage } from '../context/ambient.js'
import { setConfig, settingOf } from './setting.js'
import { CONTEXT_SETTING } from '../trail/sql/names.js'
import { hideFromRawReader } from './raw-reader.js'
import { mayCommit, mayWrite, plainRead, type Statement, split } from './statements.js'

/** The protocol writer that `pg` hands to a Submittable. */
export interface Connection {
  stream: Duplex
  parsedStatements: Record<string, string | undefined>
  emit(event: string, message?: unknown): boolean
  query(text: string): void
  parse(message: { text: string; name?: string }): void
  bind(message: { statement?: string; values?: unknown[] }): void
  execute(message: object): void
}

/** One query, from its first message to its ReadyForQuery. */
interface Exchange {
  ambient: Ambient | undefined
  /** Sends the query again. */
  resend: () => unknown
  /** Whether the first message is yet to be written. */
  starting: boolean
  /** For each statement still to be answered, whether it is ours. */
  ours: boolean[]
  /** Text that we added, as positions and lengths in characters. */
  added: [position: number, length: number][]
  retry: 'no' | 'allowed' | 'now'
}

const REPLIES = new Set(['parseComplete', 'bindComplete', 'rowDescription', 'dataRow', 'commandComplete'])
const INVALID_TRANSACTION_TERMINATION = '2D000'
const UNKNOWN_TEXT = split('execute it')

const parsed = new Map<string, Statement[]>()

function statementsOf(text: string): Statement[] {
  let statements = parsed.get(text)
  if (!statements) {
    statements = split(text)
    if (parsed.size >= 1000) parsed.clear()
    if (text.length <= 10_000) parsed.set(text, statements)
  }
  return statements
}

/**
 * Sits on one connection and sends the context ahead of each statement, in the same write and the same transaction.
 * The replies to what it added never reach `pg`. It does nothing to queries that do not go through `submit`.
 */
export class Wire {
  #exchange: Exchange | undefined
  #status = 'I'
  /** Whether the open transaction has been given a context, which a query with none must then clear. */
  #dirty = false
  readonly #connection: Connection

  constructor(connection: Connection) {
    this.#connection = connection
    const emit = connection.emit.bind(connection)
    const query = connection.query.bind(connection)
    const parse = connection.parse.bind(connection)
    const bind = connection.bind.bind(connection)

    const sendAhead = (text: string | undefined): void => {
      const exchange = this.#starting()
      if (!exchange) return
      const statements = text === undefined ? UNKNOWN_TEXT : statementsOf(text)
      const setting = this.#settingFor(exchange, statements)
      if (setting === undefined) return
      exchange.ours.push(true)
      parse({ text: `select pg_catalog.set_config('${CONTEXT_SETTING}', $1, true)` })
      bind({ values: [setting] })
      connection.execute({})
    }
    connection.parse = (message) => {
      sendAhead(message.text)
      parse(message)
    }
    connection.bind = (message) => {
      sendAhead(connection.parsedStatements[message.statement ?? ''])
      bind(message)
    }
    connection.query = (text) => query(this.#withContext(text))
    connection.emit = (event, message) => {
      // The socket's own async context is that of whoever opened the connection.
      const ambient = event === 'notification' ? undefined : this.#exchange?.ambient
      return this.#swallows(event, message) || ambientStorage.run(ambient, emit, event, message)
    }
  }

  /** Calls `send`, which writes one query, on behalf of `ambient`. */
  submit(ambient: Ambient | undefined, send: () => unknown): unknown {
    const exchange: Exchange = { ambient, resend: send, starting: true, ours: [], added: [], retry: 'no' }
    this.#exchange = exchange
    this.#connection.stream.cork?.()
    try {
      return send()
    } finally {
      this.#connection.stream.uncork?.()
      if (exchange.starting) this.#exchange = undefined // pg refused the query and sent nothing
    }
  }

  /** The exchange whose first message is being written, unless it has no context to set or to clear. */
  #starting(): Exchange | undefined {
    const exchange = this.#exchange
    if (!exchange?.starting) return undefined
    exchange.starting = false
    return exchange.ambient || this.#dirty ? exchange : undefined
  }

  /** The setting to send with these statements, or undefined if they need none. */
  #settingFor(exchange: Exchange, statements: Statement[]): string | undefined {
    const alone = this.#status === 'I' && statements.length === 1 ? statements[0] : undefined
    if (!statements.some(mayWrite) || (alone && plainRead(alone))) return undefined
    if (alone && mayCommit(alone)) exchange.retry = 'allowed'
    this.#dirty = true
    return settingOf(exchange.ambient?.read(), exchange.ambient?.action)
  }

  /**
   * A query without parameters goes by the simple protocol, which must not be mixed with the extended one in a
   * transaction. It may hold many statements and transactions, so the setting goes into its text.
   */
  #withContext(text: string): string {
    const exchange = this.#starting()
    const statements = exchange ? statementsOf(text) : []
    const setting = exchange && this.#settingFor(exchange, statements)
    if (!exchange || setting === undefined) return text
    const command = `${setConfig(setting)};`
    let result = ''
    let copied = 0
    let position = 0
    let inEffect = false
    for (const statement of statements) {
      if (mayWrite(statement) && !inEffect) {
        const skipped = text.slice(copied, statement.offset)
        position += [...skipped].length
        exchange.added.push([position, [...command].length])
        exchange.ours.push(true)
        result += skipped + command
        copied = statement.offset
      }
      inEffect = mayWrite(statement)
      exchange.ours.push(false)
    }
    if (exchange.ours[0]) hideFromRawReader(this.#connection.stream, () => exchange.ours.shift())
    return result + text.slice(copied)
  }

  #swallows(event: string, message: unknown): boolean {
    const exchange = this.#exchange
    if (event === 'readyForQuery') {
      this.#status = (message as { status: string }).status
      if (this.#status === 'I') this.#dirty = false
      if (exchange?.retry !== 'now') {
        this.#exchange = undefined
        return false
      }
      exchange.retry = 'no'
      exchange.resend()
      return true
    }
    if (!exchange) return false
    if (event === 'errorMessage') return this.#swallowsError(exchange, message as { code?: string; position?: string })
    const ours = exchange.ours[0] === true && REPLIES.has(event)
    if (event === 'commandComplete') exchange.ours.shift()
    return ours
  }

  #swallowsError(exchange: Exchange, error: { code?: string; position?: string }): boolean {
    exchange.ours = []
    // A procedure cannot commit in a transaction that it shares. All it did is rolled back, so it runs again alone.
    if (exchange.retry === 'allowed' && error.code === INVALID_TRANSACTION_TERMINATION) {
      exchange.retry = 'now'
      exchange.added = []
      return true
    }
    for (const [position, length] of exchange.added) {
      if (Number(error.position) > position + length) error.position = String(Number(error.position) - length)
    }
    return false
  }
}
