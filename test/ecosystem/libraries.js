import { EntitySchema as MikroEntity } from '@mikro-orm/core'
import { integer, pgTable } from 'drizzle-orm/pg-core'
import { DataTypes } from 'sequelize'
import { sql as slonikSql } from 'slonik'
import { EntitySchema } from 'typeorm'
import { INSERT } from '../helpers/pool.js'
import { newApp, recipe } from './helpers.js'

const tickets = pgTable('tickets', { id: integer() })

/** For a driver that takes `contextQuery`, where even a lone write goes in a transaction. */
const inTransactions = (transaction, insert) => ({
  write: (tx, id) => (tx ? insert(tx, id) : transaction((own) => insert(own, id))),
  transaction,
})

/** For each recipe of the docs: the library's handle, a plain write, and its way to run a transaction. */
export const LIBRARIES = {
  async pg(_t, { pool }) {
    const transaction = async (fn) => {
      const client = await pool.connect()
      await client.query('begin')
      const end = (sql) => client.query(sql).finally(() => client.release())
      return fn(client).then(
        () => end('commit'),
        (error) => end('rollback').then(() => Promise.reject(error)),
      )
    }
    return { db: pool, write: (db, id) => db.query(INSERT, [id]), transaction }
  },
  async Kysely(_t, { pool }) {
    const { db } = await recipe('databases', 'Kysely', { pool }, ['db'])
    const write = (db, id) => db.insertInto('tickets').values({ id }).execute()
    return { db, write, transaction: (fn) => db.transaction().execute(fn) }
  },
  async Drizzle(_t, { pool }) {
    const { db } = await recipe('databases', 'Drizzle', { pool }, ['db'])
    const write = (db, id) => db.insert(tickets).values({ id })
    return { db, write, transaction: (fn) => db.transaction(fn, { isolationLevel: 'serializable' }) }
  },
  async Knex(_t, { pool }) {
    const { db } = await recipe('databases', 'Knex', { pool }, ['db'])
    return { db, write: (db, id) => db('tickets').insert({ id }), transaction: (fn) => db.transaction(fn) }
  },
  async '@fastify/postgres'(t, { connectionString }) {
    const app = newApp(t)
    await recipe('databases', '@fastify/postgres', { app, connectionString })
    return { db: app.pg, write: (db, id) => db.query(INSERT, [id]), transaction: (fn) => app.pg.transact(fn) }
  },
  async Sequelize(t, { connectionString }) {
    const { db } = await recipe('databases', 'Sequelize', { connectionString }, ['db'])
    db.options.logging = false
    t.teardown(() => db.close())
    const Ticket = db.define('ticket', { id: { type: DataTypes.INTEGER, primaryKey: true } }, { timestamps: false })
    return {
      write: (transaction, id) => Ticket.create({ id }, { transaction }),
      transaction: (fn) => db.transaction(fn),
    }
  },
  async TypeORM(t, { connectionString }) {
    const Ticket = new EntitySchema({ name: 'tickets', columns: { id: { type: 'int', primary: true } } })
    const { db } = await recipe('databases', 'TypeORM', { connectionString, entities: [Ticket] }, ['db'])
    t.teardown(() => db.destroy())
    return { db: db.manager, write: (db, id) => db.save(Ticket, { id }), transaction: (fn) => db.transaction(fn) }
  },
  async MikroORM(t, { connectionString }) {
    const properties = { id: { type: 'number', primary: true, autoincrement: false } }
    const Ticket = new MikroEntity({ name: 'Ticket', tableName: 'tickets', properties })
    const { orm } = await recipe('databases', 'MikroORM', { connectionString, entities: [Ticket] }, ['orm'])
    t.teardown(() => orm.close())
    const write = (tx, id) => {
      const em = tx ?? orm.em.fork()
      em.create(Ticket, { id })
      return em.flush()
    }
    return { write, transaction: (fn) => orm.em.fork().transactional(fn) }
  },
  async 'postgres.js'(t, { connectionString }) {
    const { sql, transaction } = await recipe('databases', 'postgres.js', { connectionString }, ['sql', 'transaction'])
    t.teardown(() => sql.end())
    return inTransactions(transaction, (tx, id) => tx`insert into tickets (id) values (${id})`)
  },
  async 'Drizzle on postgres.js'(t, { connectionString }) {
    const wanted = ['db', 'transaction']
    const { db, transaction } = await recipe('databases', 'Drizzle on postgres.js', { connectionString }, wanted)
    t.teardown(() => db.$client.end())
    return inTransactions(transaction, (tx, id) => tx.insert(tickets).values({ id }))
  },
  async Slonik(t, { connectionString }) {
    const { db, transaction } = await recipe('databases', 'Slonik', { connectionString }, ['db', 'transaction'])
    t.teardown(() => db.end())
    return inTransactions(transaction, (tx, id) => tx.query(slonikSql.unsafe`insert into tickets (id) values (${id})`))
  },
}
