-- Quotes a word for a shell, if it needs that.
create function @schema@.shell_word(word text)
returns text
language sql immutable
as $$
  select case when word ~ '^[A-Za-z0-9_.]+$' then word else '''' || replace(word, '''', '''"''"''') || '''' end
$$;
