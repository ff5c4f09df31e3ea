-- Whether the trail is stored in segments. See lib/store/segments.ts.
create function @schema@.is_segmented()
returns boolean
language sql stable
as $$
  select to_regclass('@schema@.ledger_parts_segment_0') is not null
$$;
