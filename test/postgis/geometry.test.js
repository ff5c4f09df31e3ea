import t from 'tap'
import { needsExtension, openTrail, problems, storedText } from '../helpers/database.js'

const needsPostgis = await needsExtension('postgis')

const open = (t, columns, policy = {}) =>
  openTrail(t, {
    ddl: `create extension postgis; create table t (id int primary key, ${columns})`,
    tables: { t: policy },
    server: true,
  })

const SHAPES = [
  'SRID=4326;POINT(13.4 52.5)',
  'SRID=3857;LINESTRING(0 0,1 1)',
  'POINT(1 2)',
  'SRID=4326;POINT(0.1234567890123456 1e-20)',
  'SRID=4326;POINT Z (1 2 3)',
  'SRID=4326;POINT M (1 2 3)',
  'SRID=4326;POLYGON((0 0,4 0,4 4,0 0),(2 1,3 1,3 2,2 1))',
  'SRID=4326;CIRCULARSTRING(0 0,1 1,2 0)',
  'SRID=4326;GEOMETRYCOLLECTION(POINT(1 2),LINESTRING(0 0,1 1))',
  'SRID=4326;POINT EMPTY',
]

t.test('what is stored of a geometry gives back the same bytes', needsPostgis, async (t) => {
  const { exec, rows, trail } = await open(t, 'shape geometry')
  const insert = (id) => `insert into t values (${id}, '${SHAPES[id]}')`
  await exec(SHAPES.map((_, id) => insert(id)).join(';'))
  await exec('update t set shape = null')
  for (const [id, shape] of SHAPES.entries()) {
    const [updated, inserted] = (await trail.history('t', { id })).items
    const [{ stored, written }] = await rows('select $1::geometry::text as stored, $2::geometry::text as written', [
      inserted.after.shape,
      shape,
    ])
    t.equal(stored, written, shape)
    t.strictSame([updated.before, updated.after], [inserted.after, { id, shape: null }])
  }
  t.same(await problems(trail), [])
})

t.test('a geometry reads as GeoJSON where that loses nothing, and otherwise as its text', needsPostgis, async (t) => {
  const { exec, rows, changes } = await open(t, 'flat geometry, measured geometry, path geometry[], place geography')
  await exec(`insert into t values (1, 'SRID=4326;POINT(1 2)', 'POINT M (1 2 3)', '{POINT M (1 2 3)}', 'POINT(1 2)')`)
  const [{ after }] = await changes()
  const { flat, ...others } = after
  t.has(flat, { type: 'Point', coordinates: [1, 2] })
  t.strictSame([others], await rows('select id, measured::text, path::text, place::text from t'))
})

t.test('a change that GeoJSON would not show is recorded, and a write of the same is not', needsPostgis, async (t) => {
  const { exec, changes } = await open(t, 'shape geometry')
  await exec(`insert into t values (1, 'POINT M (1 2 3)')`)
  for (const shape of [
    'POINT M (1 2 4)',
    'POINT M (1 2 4)',
    'SRID=4326;POINT(1 2)',
    'SRID=4326;POINT(1 2.000000000001)',
  ]) {
    await exec(`update t set shape = '${shape}'`)
  }
  const updates = (await changes()).slice(1)
  t.same(
    updates.map(({ changed }) => changed),
    [['shape'], ['shape'], ['shape']],
  )
  for (const { before, after } of updates) t.notSame(before.shape, after.shape)
})

t.test('a masked geometry is stored in neither form', needsPostgis, async (t) => {
  const database = await open(t, 'home geometry', { mask: ['home'] })
  await database.exec(`insert into t values (1, 'SRID=4326;POINT(13.40625 52.5)')`)
  const [{ hex }] = await database.rows('select home::text as hex from t')
  await database.exec('update t set home = null')
  t.match(await database.changes(), [{ after: { home: '[REDACTED]' } }, { changed: ['home'] }])
  t.notMatch(await storedText(database), new RegExp(`coordinates|${hex}`))
})
