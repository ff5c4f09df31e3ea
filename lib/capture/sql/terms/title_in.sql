-- A row's title, from a readable row and the names of its title's columns. With "replaced", which has the old values of an
-- update, it is the title before that. Masked and erased values are left out, unless "with_hidden".
create function @schema@.title_in(doc json, replaced json, names text[], with_hidden boolean)
returns text
language plpgsql immutable
as $$
declare
  title text;
  name text;
  part text;
begin
  foreach name in array names loop
    part := case when replaced -> name is null then doc ->> name else replaced ->> name end;
    if part <> '' and (with_hidden or part <> '[REDACTED]' and not starts_with(part, '[ERASED]')) then
      title := coalesce(title || ' ', '') || part;
    end if;
  end loop;
  return title;
end
$$;
