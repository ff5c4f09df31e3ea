import { setTimeout as sleep } from 'node:timers/promises'
import { currentContext, parseContext, withContext } from 'fastify-threadline'
import t from 'tap'

const job = (id) => ({ actor: { type: 'job', id } })

t.test('parseContext fills in absent fields and survives JSON', async (t) => {
  const context = parseContext({ actor: { type: 'job', id: 7 }, meta: { org: 1 } })
  t.strictSame(context, { ...job('7'), requestId: null, correlationId: null, remoteIp: null, meta: { org: '1' } })
  t.strictSame(parseContext(JSON.parse(JSON.stringify(context))), context)
})

t.test('parseContext names what is wrong', async (t) => {
  for (const [value, message] of [
    [undefined, /got undefined/],
    ['{"actor":null}', /expected object/],
    [{ actr: null }, /"actr"/],
    [{ actor: { type: 'robot', id: '1' } }, /context\.actor.*"robot"/],
    [{ requestId: 5 }, /context\.requestId/],
    [{ meta: { org: [] } }, /context\.meta\.org/],
  ]) {
    t.throws(() => parseContext(value), { code: 'FST_THREADLINE_INVALID_CONTEXT', message })
  }
})

t.test('withContext nests, keeps concurrent work apart and returns the result', async (t) => {
  const actorId = () => currentContext()?.actor.id
  t.equal(withContext(job('a'), actorId), 'a')
  t.same(
    withContext(job('a'), () => [withContext(job('b'), actorId), actorId()]),
    ['b', 'a'],
  )
  const slowly = (id, delay) => withContext(job(id), () => sleep(delay).then(actorId))
  t.same(await Promise.all([slowly('a', 10), slowly('b', 1)]), ['a', 'b'])
  t.equal(currentContext(), undefined)
})
