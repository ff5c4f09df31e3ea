-- A shape is one version of a captured table. Rows are only ever added, each is sealed as a fact, and no purge removes
-- them. They replace "reshapings" and "lapsed_policies", which only the upgrade to this version reads.
create table @schema@.shapes (
  id int generated always as identity primary key,
  table_id int not null,
  since timestamptz not null, -- the table took this shape at some time from "since" to "at"
  at timestamptz not null,    -- when an install found it. It describes the changes from then on
  name text not null,
  key int[] not null,         -- ids of columns
  policy jsonb,               -- null while capture was off, or where the upgrade could not tell
  columns jsonb not null,     -- [{ id, name, type, ... }]. A column keeps its id through a rename. See present_shape
  last_column int not null,   -- the highest id that had been given out
  follows_exactly boolean not null, -- whether each change since the shape before either fits that or has a drift note
  files oid[]                 -- what table_files gave at the time, to compare with the one in a drift note
);
create index shapes_table on @schema@.shapes (table_id, id);

-- What the catalog said of a table at its last install, so that the next can tell what became of each column.
create table @schema@.shape_bindings (
  table_id int primary key,
  at timestamptz not null,
  relid oid not null,
  stamp text not null,        -- relid, files and the numbers in "columns" hold only while this equals catalog_identity()
  files oid[],
  columns jsonb not null,     -- as catalog_columns gives them, each with its id
  last_number int not null,   -- of its columns, dropped ones included
  last_id int not null,       -- the highest column id that a shape or a drift note may have used by then
  notes_drift boolean not null, -- whether the table's trigger function was written for these columns
  members jsonb,              -- as table_members gives them. Null while capture is off, or once the table is gone
  empty_members oid[],        -- the parts that had never held a row
  is_part boolean             -- whether it was itself a partition or a child
);
