import { createTrail, type Trail } from 'fastify-threadline/postgres'
import type pg from 'pg'
import { createTable, insertRows } from './database.js'

const PER_TRANSACTION = 5
const PER_CALL = 2000

/**
 * Writes `changes` changes through the real triggers, five to a transaction, half inserts and half updates. One
 * transaction in two is the "common" actor's, action's and organization's, and is in the "day" shift. Twenty, evenly spread, are the "rare" ones'.
 */
export async function fill(db: pg.Pool, changes: number, rare = 20): Promise<Trail> {
  await db.query(`${createTable('tickets')}; ${createTable('rare')}`)
  const trail = createTrail({ db, tables: { tickets: {}, rare: {} } })
  await trail.install()
  const transactions = changes / PER_TRANSACTION
  await db.query(`create procedure fill(first int, last int) language plpgsql as $$
    declare
      who text;
    begin
      for t in first..last loop
        who := case when t % ${Math.floor(transactions / rare)} = 0 then 'rare' when t % 4 < 2 then 'common' else (t % 997)::text end;
        perform set_config('threadline.context', json_build_object(
          'actor', json_build_object('type', 'user', 'id', who), 'requestId', 'req-' || t, 'correlationId', who,
          'meta', json_build_object('org', who, 'shift', case when t % 4 < 2 then 'day' else 'night' end), 'action', json_build_object('name', who, 'status', 'ok'))::text, true);
        if who = 'rare' then
          ${insertRows('rare', 't', 't + 1')};
          delete from rare where id >= t;
          update tickets set n = n + 1 where id = 5;
        elsif t % 2 = 1 then
          ${insertRows('tickets', 't * 5', 't * 5 + 4')};
        else
          update tickets set n = n + 1 where id between t * 5 - 5 and t * 5 - 1;
        end if;
      end loop;
    end $$`)
  for (let first = 1; first <= transactions; first += PER_CALL) {
    await db.query(`set local enable_seqscan = off; call fill(${first}, ${first + PER_CALL - 1})`)
  }
  await db.query('vacuum analyze')
  return trail
}
