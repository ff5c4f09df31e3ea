import type { Duplex } from 'node:stream'
import { type Ambient, ambientStorage } from '../context/ambient.js'
import { hideFromRawReader } from './raw-reader.js'
import { SET_CONTEXT, setConfig, settingOf } from './setting.js'
import { mayWrite, type Script, scriptOf } from './statements.js'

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

/** What `pg` queues: a `Query` of its own, a cursor or a copy stream. */
export interface Query {
  text?: unknown
  callback?: unknown
  submit: (connection: Connection) => unknown
}

/** One query, from its first message to its ReadyForQuery. */
interface Exchange {
  query: Query
  ambient: Ambient
  /** The setting to send ahead of it, until that is done. */
  setting: string | undefined
  /** Its statements, if it shows its text before it is sent. */
  script: Script | undefined
  /** For each statement still to be answered, whether it is ours. */
  ours: boolean[]
  /** Text that we added, as positions and lengths in characters. */
  added: [position: number, length: number][]
  retry: 'no' | 'allowed' | 'now'
}

const REPLIES = new Set(['parseComplete', 'bindComplete', 'rowDescription', 'dataRow', 'commandComplete'])
/** Replies that call none of the host's code, and so need no context. */
const UNHEARD = new Set(['parseComplete', 'bindComplete', 'noData'])
const INVALID_TRANSACTION_TERMINATION = '2D000'
/** With no row, the value is not sent back. */
const SET_QUIETLY = `${SET_CONTEXT.replace('select', 'select where')} is null`
const UNKNOWN_TEXT = 'execute it'

const characters = (text: string): number => (/[\ud800-\udfff]/.test(text) ? [...text].length : text.length)

/**
 * Sits on one connection and sends the context ahead of each statement, in the same write and the same transaction.
 * The replies to what it added never reach `pg`.
 */
export class Wire {
  #exchange: Exchange | undefined
  #status = 'I'
  /** Who gave the open transaction a context. One of ours must be cleared by a query that has none. */
  #setBy: 'nobody' | 'us' | 'caller' = 'nobody'
  #hasSavepoint = false
  /** Whether a savepoint is older than the caller's setting. */
  #mayBeUndone = false
  readonly #connection: Connection

  constructor(connection: Connection) {
    this.#connection = connection
    const emit = connection.emit.bind(connection)
    const query = connection.query.bind(connection)
    const parse = connection.parse.bind(connection)
    const bind = connection.bind.bind(connection)

    const sendAhead = (exchange: Exchange, text: string | undefined): void => {
      const setting = this.#take(exchange, text ?? UNKNOWN_TEXT)
      if (setting === undefined) return
      exchange.ours.push(true)
      parse({ text: SET_QUIETLY })
      bind({ values: [setting] })
      connection.execute({})
    }
    connection.parse = (message) => {
      if (this.#exchange?.setting !== undefined) sendAhead(this.#exchange, message.text)
      parse(message)
    }
    connection.bind = (message) => {
      if (this.#exchange?.setting !== undefined) {
        sendAhead(this.#exchange, connection.parsedStatements[message.statement ?? ''])
      }
      bind(message)
    }
    connection.query = (text) => query(this.#exchange ? this.#withContext(this.#exchange, text) : text)
    connection.emit = (event, message) => {
      // The socket's own async context is that of whoever opened the connection.
      const ambient = event === 'notification' ? undefined : this.#exchange?.ambient
      if (this.#swallows(event, message)) return true
      return UNHEARD.has(event) ? emit(event, message) : ambientStorage.run(ambient, emit, event, message)
    }
  }

  /** Says that `query` is about to be written, on behalf of `ambient`. With none, it is not audited. */
  begin(query: Query, ambient: Ambient | undefined): void {
    this.#exchange = undefined
    if (!ambient) return
    const script = typeof query.text === 'string' ? scriptOf(query.text) : undefined
    const exchange: Exchange = { query, ambient, setting: undefined, script, ours: [], added: [], retry: 'no' }
    this.#exchange = exchange
    // A transaction that runs `contextQuery` has said who acts in it.
    if (script?.setsContext) {
      this.#setBy = 'caller'
      this.#mayBeUndone = this.#hasSavepoint
    }
    const wanted = this.#setBy === 'us' || (this.#setBy === 'nobody' && (ambient.source ?? ambient.action))
    if (!wanted || (script && !this.#needsContext(script))) return
    try {
      exchange.setting = settingOf(ambient.source?.current(), ambient.action)
    } catch (error) {
      // A callback failed. `pg` gives the caller what `submit` returns, and sends nothing.
      const { submit } = query
      query.submit = () => {
        query.submit = submit
        return error || new Error('A threadline callback threw')
      }
    }
  }

  #needsContext(script: Script): boolean {
    return script.mayWrite && !(script.plainRead && this.#status === 'I')
  }

  /** The setting to send with the first message of a query, which has this text. Undefined if it needs none. */
  #take(exchange: Exchange, text: string): string | undefined {
    const { setting } = exchange
    if (setting === undefined) return undefined
    exchange.setting = undefined
    const script = exchange.script?.text === text ? exchange.script : (exchange.script = scriptOf(text))
    if (!this.#needsContext(script)) return undefined
    if (script.mayCommit && this.#status === 'I') exchange.retry = 'allowed'
    this.#setBy = 'us'
    return setting
  }

  /**
   * A query without parameters goes by the simple protocol, which must not be mixed with the extended one in a
   * transaction. It may hold many statements and transactions, so the setting goes into its text.
   */
  #withContext(exchange: Exchange, text: string): string {
    const setting = this.#take(exchange, text)
    if (setting === undefined) return text
    const command = `${setConfig(setting)};`
    let result = ''
    let copied = 0
    let position = 0
    let inEffect = false
    for (const statement of (exchange.script as Script).statements) {
      const writes = mayWrite(statement)
      if (writes && !inEffect) {
        const skipped = text.slice(copied, statement.offset)
        position += characters(skipped)
        exchange.added.push([position, characters(command)])
        exchange.ours.push(true)
        result += skipped + command
        copied = statement.offset
      }
      inEffect = writes
      exchange.ours.push(false)
    }
    if (exchange.ours[0]) hideFromRawReader(this.#connection.stream, () => exchange.ours.shift())
    return result + text.slice(copied)
  }

  #swallows(event: string, message: unknown): boolean {
    const exchange = this.#exchange
    if (event === 'readyForQuery') {
      this.#status = (message as { status: string }).status
      if (this.#status === 'I') {
        this.#setBy = 'nobody'
        this.#hasSavepoint = false
      }
      if (exchange?.retry !== 'now') {
        this.#exchange = undefined
        return false
      }
      exchange.retry = 'no'
      exchange.query.submit(this.#connection)
      return true
    }
    if (!exchange) return false
    if (event === 'errorMessage') return this.#swallowsError(exchange, message as { code?: string; position?: string })
    const ours = exchange.ours[0] === true && REPLIES.has(event)
    if (event === 'commandComplete') {
      exchange.ours.shift()
      this.#completed((message as { text: string }).text, exchange.script)
    }
    return ours
  }

  /** The caller's setting can end while a transaction stays open. The ambient context then takes over again. */
  #completed(command: string, script: Script | undefined): void {
    if (command === 'SAVEPOINT') this.#hasSavepoint = true
    if (this.#setBy !== 'caller') return
    const toSavepoint = script?.statements.some(({ outline }) => /^rollback (?:\w+ )?to /.test(outline))
    if (command === 'COMMIT' || (command === 'ROLLBACK' && (!toSavepoint || this.#mayBeUndone))) this.#setBy = 'us'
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
