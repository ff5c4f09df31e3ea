import { STATUS_CODES } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { h, type VNode } from 'preact'
import { renderToString } from 'preact-render-to-string'
import { codeOf, Forbidden } from '../errors.js'
import { remembering } from '../read/investigate/remembering.js'
import { DIRECTION_CONTROL, escaped } from '../read/text/direction.js'
import { type Glossary, loadGlossary, NO_GLOSSARY } from './glossary.js'
import { publish, type Records, transactionsIn } from './json/publish.js'
import { askHost, type Mention, type Mentions, mentionsIn, type Named, type Names, namesOf } from './names.js'
import type { OperatorOptions } from './options.js'
import { type Problem, problemPage } from './pages/problem.js'
import { type EntryNotes, type Page, type Visit, VisitContext } from './visit.js'

/** Whether the client prefers JSON to HTML. A tie, as from a browser or from curl, goes to HTML. */
export function prefersJson({ headers }: FastifyRequest): boolean {
  const ranges = (headers.accept ?? '').toLowerCase().split(',')
  const weight = (type: string): number => {
    const range = ranges.find((one) => one.split(';')[0]?.trim() === type)
    return range === undefined ? 0 : Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1)
  }
  return weight('application/json') > weight('text/html')
}

/** The same, for a reply that goes by it. */
function wantsJson(reply: FastifyReply): boolean {
  const vary = [reply.getHeader('vary') ?? []].flat().join(', ')
  if (!/(^|, )Accept$/.test(vary)) reply.header('vary', vary ? `${vary}, Accept` : 'Accept')
  return prefersJson(reply.request)
}

const sendJson = (reply: FastifyReply, value: object): FastifyReply =>
  reply.type('application/json; charset=utf-8').send(JSON.stringify(value))

const errorJson = ({ statusCode = 500, code, message }: Problem): object => ({
  statusCode,
  code,
  error: STATUS_CODES[statusCode],
  message,
})

const FIELD_OR_CONTROL = new RegExp(` value="[^"]*"|(${DIRECTION_CONTROL.source})`, 'g')

/**
 * Shows the controls of direction as escapes, in a whole page at once, so that no view can forget one. The value of a form's
 * field has to be sent back as it is, and its box holds it in. Quotes in text are entities, so text cannot pass for one.
 */
const disarm = (html: string): string =>
  html.replace(FIELD_OR_CONTROL, (found, control) => (control ? escaped(found) : found))

function sendHtml(visit: Visit, reply: FastifyReply, page: VNode): FastifyReply {
  const html = renderToString(h(VisitContext.Provider, { value: visit }, page))
  return reply.type('text/html; charset=utf-8').send(`<!doctype html>${disarm(html)}`)
}

/** A reply with nothing of the trail in it. */
export function refuse(reply: FastifyReply, problem: Problem): FastifyReply {
  reply.code(problem.statusCode ?? 500)
  return wantsJson(reply) ? sendJson(reply, errorJson(problem)) : reply.type('text/plain').send(problem.message)
}

export const forbid = (reply: FastifyReply): FastifyReply => refuse(reply, new Forbidden())

/** The names and titles of a page's records. The host is asked first, while no connection is held, as it may need one. */
async function wordsFor(
  { reader, isJson }: Visit,
  data: Records,
  others: Mention[],
  ask: (mentions: Mentions) => Promise<Names>,
): Promise<Named & { glossary: Glossary }> {
  const transactions = transactionsIn(data)
  if (transactions.length + others.length === 0 && !data.table)
    return { names: [], transactionNames: [], glossary: NO_GLOSSARY }
  const mentions = mentionsIn(transactions, others)
  const hosts = await ask(mentions)
  return reader.read(async (whole) => {
    const snapshot = remembering(whole)
    return { ...(await namesOf(snapshot, mentions, hosts)), glossary: await loadGlossary(snapshot, data, isJson) }
  })
}

export async function sendPage<Data extends object>(
  visit: Visit,
  reply: FastifyReply,
  page: Page<Data>,
  namesFn: OperatorOptions['namesFn'],
): Promise<FastifyReply> {
  const isJson = wantsJson(reply)
  const glancing = isJson ? undefined : visit.glanceAtHealth()
  const data: Data & Records & { entryNotes?: EntryNotes } = await page.load(visit)
  const { glossary, ...named } = await wordsFor(visit, data, page.actors?.(data) ?? [], (mentions) =>
    askHost(namesFn, mentions, reply.request),
  )
  const elsewhere = isJson ? undefined : page.redirect?.(data)
  await visit.record(elsewhere ? 303 : 200, page.target?.(data))
  if (isJson)
    return sendJson(reply, {
      ...publish(data),
      timeZone: visit.zone.name,
      ...named,
      referenceTitles: glossary.referenceTitles,
    })
  if (elsewhere) return reply.redirect(elsewhere, 303)
  const { references = [], entryNotes } = data
  return sendHtml(
    { ...visit, ...named, health: await glancing, references, glossary, entryNotes },
    reply,
    h(page.View, { data }) as VNode,
  )
}

/** Answers the errors that a visitor can put right. The rest go to the host's error handler. */
export async function sendProblem(visit: Visit, reply: FastifyReply, error: unknown): Promise<FastifyReply> {
  const problem = error as Problem
  if (!codeOf(error)?.startsWith('FST_THREADLINE_') || (problem.statusCode ?? 500) >= 500) throw error
  reply.code(problem.statusCode ?? 500)
  await visit.record(reply.statusCode)
  return wantsJson(reply)
    ? sendJson(reply, errorJson(problem))
    : sendHtml({ ...visit, health: await visit.glanceAtHealth() }, reply, await problemPage(visit, problem))
}
