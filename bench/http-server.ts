import Fastify from 'fastify'
import threadline from 'fastify-threadline'
import sigra from 'fastify-threadline/sigra'

const app = Fastify()
app.decorateRequest('currentScope')
app.decorateRequest('sigraSession')
// The host's auth, which both sides pay for.
app.addHook('onRequest', (request, _reply, done) => {
  request.currentScope = { user: { id: 'u42', role: 'customer' }, activeOrganizationId: 'o7' }
  request.sigraSession = { id: 's1' }
  done()
})
if (process.argv[2] === '1') {
  await app.register(threadline)
  await app.register(sigra, { load: () => ({ Session: class {} }) })
  app.get('/', async (request) => ({ signedIn: request.threadline.actor !== null }))
} else {
  app.get('/', async (request) => ({ signedIn: request.currentScope !== undefined }))
}
process.once('disconnect', () => process.exit())
process.send?.(await app.listen({ host: '127.0.0.1', port: 0 }))
