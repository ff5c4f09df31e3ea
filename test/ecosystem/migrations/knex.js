/** In order. Knex runs each in a transaction, unless its config says otherwise. */
const MIGRATIONS = {
  async create(knex) {
    await knex.schema.createTable('posts', (table) => {
      table.increments()
      table.integer('account_id').references('accounts.id')
      table.enu('state', ['draft', 'live'], { useNative: true, enumName: 'post_state' })
      table.string('edit_token')
    })
    await knex('posts').insert({ state: 'draft', edit_token: 'SECRET' })
  },
  async backfill(knex) {
    await knex.schema.alterTable('accounts', (table) => table.string('api_key'))
    await knex('accounts').where({ id: 0 }).update({ api_key: 'SECRET' })
    await knex.schema.alterTable('visits', (table) => table.string('password'))
    await knex('visits').where({ id: 0 }).update({ password: 'SECRET' })
  },
  async alter(knex) {
    await knex.schema.alterTable('visits', (table) => table.bigInteger('n').alter())
    await knex.schema.alterTable('accounts', (table) => table.renameColumn('api_key', 'ak'))
    await knex.schema.renameTable('posts', 'articles')
    await knex.schema.alterTable('articles', (table) => table.dropColumn('account_id'))
  },
  async concurrently(knex) {
    await knex.schema.alterTable('visits', (table) => table.string('page'))
    await knex.raw('create index concurrently on visits (page)')
  },
}

export const migrationSource = {
  getMigrations: async () => Object.keys(MIGRATIONS),
  getMigrationName: (name) => name,
  getMigration: async (name) => ({ up: MIGRATIONS[name], down() {}, config: { transaction: name !== 'concurrently' } }),
}
