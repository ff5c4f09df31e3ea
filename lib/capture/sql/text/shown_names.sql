-- Several names, one of which was meant.
create function @schema@.shown_names(names text[])
returns text
language sql stable
as $$
  select string_agg(@schema@.shown_name(name), ' or ' order by name collate "C") from unnest(names) name
$$;
