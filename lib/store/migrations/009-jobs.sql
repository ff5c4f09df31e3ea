-- One row for each job of upkeep that has run. No read of the trail depends on it, and it holds no value of a user's.
create table @schema@.jobs (
  name text primary key,
  holder text,                -- the process that has the lease, which is good up to "until"
  until timestamptz not null,
  due timestamptz,            -- when a loop means to run it next. Null if it is only run by hand
  daily_at timestamptz,       -- when it last did the part of its work that is done once a day
  failures int not null default 0, -- in a row
  trouble text,               -- failed, hung, not-permitted or unfinished; null after a run that went well
  detail text,
  progress text               -- where the next run goes on, for a job that needs to know
);
