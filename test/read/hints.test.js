import t from 'tap'
import { parseFilter } from '../../lib/read/filter.js'
import { conditionsOf, Where } from '../../lib/read/conditions.js'
import { read } from '../../lib/read/snapshot.js'
import { TRAIL_PARTS } from '../../lib/trail.js'
import { openTrail } from '../helpers/database.js'

const { trail, exec } = await openTrail(t, {
  ddl: 'create table things (id int primary key, doc json, name text, n int, price numeric, done boolean)',
  tables: { things: {} },
})
await exec(String.raw`insert into things values
  (1, '{"n": 1, "name": "x"}', 'Smith', 7, 4.990, true), (2, '"\u0041nn"', 'n', 70, 4.9, false), (3, null, '50%_"a"\', null, 7, null),
  (4, null, 'KISS', 8, 0, null), (5, null, '山田 Zoë', 9, 0, null)`)
// These are stored with spaces, and the last with a note of the name.
await exec('alter table things add extra int; update things set n = 6 where id = 4')
await exec('alter table things rename n to m; update things set m = 5 where id = 5; alter table things rename m to n')

/** The keys of the changes that match, oldest first. */
const matching = (filter, anyCase) =>
  read(trail[TRAIL_PARTS].store, async (snapshot) => {
    const conditions = await conditionsOf(snapshot, [{ ...parseFilter({ table: 'things', ...filter }), anyCase }])
    const where = (param) => new Where(snapshot.s, conditions, param).rows()
    const found = await snapshot.rows(
      (param) => `select key from threadline.changes c where ${where(param)} order by id`,
    )
    return found.map(({ key }) => Number(key))
  })

t.test('a look at the stored text loses no match', async (t) => {
  for (const [values, keys, anyCase] of [
    [{ n: 7 }, [1]],
    [{ n: 8 }, [4, 4]],
    [{ n: 5 }, [5]],
    [{ n: null }, [3]],
    [{ price: '4.99' }, [1]],
    [{ done: false }, [2]],
    [{ doc: 'Ann' }, [2]],
    [{ name: 'n' }, [2]],
    [{ name: '50%_"a"\\' }, [3]],
    [{ name: 'smith' }, []],
    [{ name: 'smith' }, [1], true],
    [{ name: 'kiss' }, [4, 4], true],
    [{ name: '山田 zoe\u0308' }, [5, 5], true],
  ])
    t.same(await matching({ values }, anyCase), keys, JSON.stringify(values))
  t.same(await matching({ changed: 'n' }), [4, 5])
})
