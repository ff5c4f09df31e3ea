-- Upkeep's notes on the archive. No read of the trail depends on them, and they hold no value of a user's.

-- One row, from the first time that upkeep was given an archive.
create table @schema@.archive_state (
  one boolean primary key default true check (one),
  is_kept boolean not null,   -- false after "archive: false"
  is_lacking boolean not null default false, -- the last process that ran retention had no archive
  actions int not null default 0, -- how many actions threadline.archive there have been
  looked_at timestamptz not null default '-infinity',
  writers jsonb not null default '{}' -- { xid: time }: who was writing then, and the earliest time that their records may have
);

-- A file of the archive, from before it is written until its records have been purged. No record is in two.
create table @schema@.archive_files (
  name text collate "C" primary key,
  kind text not null,         -- changes or transactions
  since timestamptz not null,
  until timestamptz not null, -- the times of its first and last record
  ids bigint[] not null,      -- its records, oldest first
  stage text not null default 'planned', -- then taken, then recorded
  attempt int not null default 0, -- only the latest attempt to write it may finish
  hashes text[] not null default '{}', -- of each version that was written to its end, the latest first
  count int                   -- the rows in the latest version
);
