// A small shop in the manner of Pagila: rows with names, foreign keys, and a column that every update touches.
import { createTrail } from 'fastify-threadline/postgres'
import { openDatabase } from './database.js'

const TOUCHED = 'last_update timestamptz not null default now()'
const DDL = `
  create table city (city_id int primary key, city text, ${TOUCHED});
  create table staff (staff_id int primary key, first_name text, last_name text, ${TOUCHED});
  create table customer (customer_id int primary key, store_id int, first_name text, last_name text, email text,
    city_id int references city, ${TOUCHED});
  create table film (film_id int primary key, title text, rental_rate numeric(4, 2), ${TOUCHED});
  create table rental (rental_id int primary key, store_id int, rental_date timestamptz, film_id int references film,
    customer_id int references customer, return_date timestamptz, ${TOUCHED});
  create table payment (payment_id int primary key, customer_id int references customer, rental_id int references rental,
    amount numeric(5, 2), payment_date timestamptz)`

const ignore = ['last_update']
const person = ['first_name', 'last_name']
const CONFIG = {
  actors: { admin: 'staff', user: 'customer' },
  tables: {
    city: { title: ['city'], ignore },
    staff: { title: person, ignore },
    customer: { title: person, tenant: 'store_id', ignore },
    film: { title: ['title'], ignore },
    rental: { tenant: 'store_id', ignore },
    payment: {},
  },
}

/** `write(staff, action, ...statements)` is one transaction. Mike Hillyer is staff 1, and Jon Stephens 2. */
export async function openRentals(t, { films = 150 } = {}) {
  const { db, exec } = await openDatabase(t, { withTrail: true })
  await exec(DDL)
  const trail = createTrail({ db, ...CONFIG })
  await trail.install()
  await exec(`insert into staff values (1, 'Mike', 'Hillyer'), (2, 'Jon', 'Stephens');
    insert into city values (463, 'Sasebo'), (312, 'Lethbridge');
    insert into customer values (1, 1, 'Mary', 'Smith', 'mary.smith@sakilacustomer.org', 463),
      (2, 2, 'Patricia', 'Johnson', 'patricia.johnson@sakilacustomer.org', 463), (3, 1, 'Linda', 'Williams', null, 312);
    insert into film select i, (array['Academy Dinosaur', 'Ace Goldfinger', 'Alabama Devil'])[i % 3 + 1], 2.99
    from generate_series(1, ${films}) i`)
  const write = (staff, name, ...statements) =>
    trail.transaction(
      { actor: { type: 'admin', id: String(staff) } },
      async (tx) => {
        for (const sql of statements) await tx.query(sql)
      },
      { action: { name } },
    )
  return { db, exec, trail, write }
}

/** Ten transactions of a day at the counter. */
export async function playDay({ write }) {
  const touch = 'last_update = clock_timestamp()'
  for (const id of [1, 2, 3]) {
    await write(
      (id % 2) + 1,
      'rental.created',
      `insert into rental values (1604${id}, 1, '2026-03-04 15:3${id}Z', ${id}, ${id})`,
      `insert into payment values (3209${id}, ${id}, 1604${id}, 2.99, '2026-03-04 15:3${id}Z')`,
    )
    await write(1, 'rental.returned', `update rental set return_date = now(), ${touch} where rental_id = 1604${id}`)
  }
  await write(2, 'film.repriced', `update film set rental_rate = 0.49, ${touch}`)
  await write(1, 'customer.moved', `update customer set city_id = 312, ${touch} where customer_id = 1`)
  await write(2, 'customer.edited', `update customer set email = 'mary@example.com', ${touch} where customer_id = 1`)
  await write(1, 'payment.refunded', 'delete from payment where payment_id = 32092')
}
