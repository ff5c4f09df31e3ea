// A citext key stored in two spellings. It has a dump of its own, because the tests' PGlite has no extensions.
import { KEY } from './format-8.js'

export const TABLES = { members: {}, posts: { search: ['author'] } }

export async function store({ db, trail }) {
  const write = (action, sql) =>
    trail.transaction({ actor: { type: 'user', id: 'eve' } }, (tx) => tx.query(sql), { action })
  await db.query(`create extension citext;
    create table members (email citext primary key, name text);
    create table posts (id int primary key, author citext references members on delete cascade)`)
  await trail.install({ tables: TABLES })
  await write('zoe.added', `insert into members values ('Zoe@example.com', 'Zoe')`)
  await write('zoe.deleted', 'delete from members')
  await write('zoe.added_again', `insert into members values ('zoe@example.com', 'Zoe Two')`)
  await write('zoe.changed', `update members set name = 'Zoe Three'`)
  await write('kim.added', `insert into members values ('kim@example.com', 'Kim')`)
  await write('post.added', `insert into posts values (1, 'Kim@example.com')`)
  await write('lee.added', `insert into members values ('Lee@example.com', 'Lee')`)
  await write('lee.respelled', `update members set email = 'lee@example.com' where name = 'Lee'`)
  return { checkpoint: await trail.seal({ key: KEY }) }
}

/** No read by key, which format 8 answers for one spelling only. */
export const answersOf = async (trail, to) => ({
  changes: (await trail.timeline({ to })).items,
  transactions: (await trail.transactions({ to })).items,
})

export const serve = () => ({})
