/** The types of a key's columns, and the keys to draw from. Some of those are one key in two spellings. */
export const KEYS = {
  int: { types: ['int'], values: [[1], [2], [3], [4], [5]] },
  numeric: { types: ['numeric'], values: [['1'], ['1.00'], ['1.5'], ['1.50'], ['10'], ['10.0'], ['0.0']] },
  text: { types: ['text'], values: [['a'], ['A'], ['b"'], ['1.0'], ['1']] },
  enum: { types: ['suit'], values: [['club'], ['heart'], ['spade'], ['Spade']] },
  composite: { types: ['int', 'numeric'], values: [1, 2].flatMap((n) => ['1', '2.0', '2.00'].map((m) => [n, m])) },
  citext: { types: ['citext'], values: [['zoe'], ['Zoe'], ['al'], ['AL'], ['bo']] },
}

/** A trigger of the test's own tells the model of each write, so that the model also learns what a revert wrote. */
export const DDL = `create type suit as enum ('club', 'heart', 'spade', 'Spade');
  create table witnessed (n serial, op text, old json, new json);
  create function witness() returns trigger language plpgsql as $$ begin
    if tg_op <> 'UPDATE' or old::text <> new::text then
      insert into public.witnessed (op, old, new) values (lower(tg_op), to_json(old), to_json(new));
    end if;
    return coalesce(new, old);
  end $$`

export const isNumber = (type) => /int|numeric/.test(type)
export const isExcluded = (column) => column?.rule === 'exclude' || column?.ruleOfName === 'exclude'
export const same = (a, b) => (a == null || b == null ? a == b : String(a) === String(b))

/**
 * What one table has been. A row is an object by column id, and a `life` is one row from its insert to its end.
 * `moments` has the table after each step. A `layout` gives each column's name, and what the policy does to it.
 */
export class Model {
  columns = []
  changes = []
  moments = []
  lives = new Map()
  everyLife = new Set()
  /** The last install's rule for each name. Until the next one, it also holds for a column that takes the name. */
  rules = new Map()
  /** The steps up to this one have been purged. */
  purged = 0
  #serial = 0

  constructor(table, run, keys) {
    Object.assign(this, { table, run, keys })
    this.key = keys.types.map((type, i) => this.addColumn(`k${i}`, type))
    for (const [name, type] of Object.entries({ a: 'text', b: 'int', c: 'text' })) this.addColumn(name, type)
  }

  get step() {
    return this.moments.length
  }

  get rows() {
    return this.moments.at(-1).rows
  }

  get present() {
    return this.columns.filter(({ isDropped }) => !isDropped)
  }

  get plain() {
    return this.present.filter((column) => !this.key.includes(column))
  }

  get kept() {
    return this.changes.filter(({ step }) => step > this.purged)
  }

  addColumn(name, type) {
    const column = { id: this.columns.length, name, type, names: [name], installedNames: [], conversions: [] }
    this.columns.push(column)
    return column
  }

  /** A value that is in no other cell, and that nothing else in a dump looks like. */
  fresh({ type }) {
    const number = 700_000_000 + (this.run % 10_000) * 10_000 + ++this.#serial * 10
    return isNumber(type) ? number : `v${number}`
  }

  /** One text for all the spellings of a key. */
  identify(parts) {
    const plain = (part, { type }) => (isNumber(type) ? Number(part) : type === 'citext' ? part.toLowerCase() : part)
    return JSON.stringify(parts.map((part, i) => plain(part, this.key[i])))
  }

  byId(row) {
    return row && Object.fromEntries(this.present.map(({ id, name }) => [id, row[name]]))
  }

  keyOf(row) {
    return row && this.identify(this.key.map(({ id }) => row[id]))
  }

  /** A row of some step, as the retypes since would have left it. */
  converted(row, step) {
    const convert = ({ id, conversions }) =>
      conversions.reduce((value, one) => (one.step > step && value !== null ? one.to(value) : value), row[id] ?? null)
    return row && Object.fromEntries(this.present.map((column) => [column.id, convert(column)]))
  }

  /** The names by which the trail must know a column. It cannot know one that no install and no write has met. */
  knownNames({ id, name, isDropped, installedNames }) {
    const written = this.kept.flatMap(
      ({ op, step }) => (op !== 'truncate' && this.moments[step].layout[id]?.name) || [],
    )
    return [...new Set([...(isDropped ? [] : [name]), ...installedNames, ...written])]
  }

  /** Ends a step, given the writes that were witnessed, the table's rows and the time. */
  record(writes, rows, at, isBaseline) {
    const { step, lives } = this
    for (const { op, ...write } of writes) {
      const [before, after] = [this.byId(write.old), this.byId(write.new)]
      const life = lives.get(this.keyOf(before)) ?? { rows: [] }
      if (op === 'truncate') lives.clear()
      lives.delete(this.keyOf(before))
      if (after) lives.set(this.keyOf(after), Object.assign(life, { written: step }))
      life.rows.push(...[before, after].filter(Boolean))
      this.changes.push({ step, op, before, after, life, erasable: new Set() })
    }
    const found = new Map(rows.map((row) => this.byId(row)).map((row) => [this.keyOf(row), row]))
    for (const [key, row] of found) {
      if (!lives.has(key)) lives.set(key, { rows: [], written: step })
      lives.get(key).rows.push(row)
      this.everyLife.add(lives.get(key))
    }
    const hasSecrets = this.columns.some(({ rule }) => rule && rule !== 'search')
    const layout = this.present.map(({ id, name, rule, installedNames }) => [
      id,
      name === installedNames.at(-1)
        ? { name, rule }
        : { name, rule, isRenamed: true, mayBeMasked: hasSecrets, ruleOfName: this.rules.get(name) },
    ])
    const written = new Map([...lives].map(([key, life]) => [key, life.written]))
    this.moments.push({ at, isBaseline, rows: found, written, layout: Object.fromEntries(layout) })
  }
}
