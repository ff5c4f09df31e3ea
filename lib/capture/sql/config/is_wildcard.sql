-- Whether a name in the config is * or ends in .*, and is no table's name.
create function @schema@.is_wildcard(name text)
returns boolean
language sql stable
as $$
  select right('.' || name, 2) = '.*' and @schema@.resolve(name) is null
$$;
