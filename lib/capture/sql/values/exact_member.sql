-- The member of a stored row that holds these texts, less the null ones.
create function @schema@.exact_member(names text[], texts text[])
returns text
language plpgsql stable
as $$
begin
  return '"":' || (select json_object_agg(name, text) from unnest(names, texts) p(name, text) where text is not null);
end
$$;
