-- Whether the columns of a shape show a migration that may have changed rows with no trigger firing.
create function @schema@.rewrites_values(columns jsonb)
returns boolean
language sql immutable
as $$
  select columns @? '$[*] ? (exists(@.retyped) || exists(@.lostLabels) || exists(@.filled))'
$$;
