-- One row: what explicit installs and "disable" have asked for. Upkeep and event triggers apply this, and never the
-- config of the process that they run in.
create table @schema@.stored_config (
  one boolean primary key default true check (one),
  named jsonb not null,       -- { table's name: policy or false }
  wildcards jsonb not null,   -- { "*" or "schema.*": policy or false }
  is_strict boolean not null,
  left_out jsonb not null,    -- { OID: present name } of the tables set to false, which stay out when they are renamed
  stamp text not null,        -- those OIDs hold only while this equals catalog_identity()
  actors jsonb not null       -- { type of actor: its table's name }
);

-- What table_marks gave for each table when upkeep last followed it.
create table @schema@.followed_tables (
  relid oid primary key,
  table_id int,               -- the captured table that it was a part of
  mark bigint not null
);

-- The tables that an event trigger has left unfollowed. What the next one finds there may be older than its statement.
create table @schema@.missed_ddl (
  relid oid not null,
  at timestamptz not null     -- when the migration's transaction began
);

-- One row: the last time at which upkeep found that no table had changed.
create table @schema@.last_look (
  one boolean primary key default true check (one),
  at timestamptz not null,
  stamp text not null
);
