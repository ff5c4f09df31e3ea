-- A name without its letter case, its Unicode form, its quotes, and spaces at its ends. Names that fold alike are near
-- matches. Where the database's locale knows only ASCII, that covers the letters that are made of one and an accent.
-- An install runs this body before there is a trail, so it may call none of the trail's functions.
create function @schema@.folded_name(name text)
returns text
language sql stable
as $$
  select btrim(replace(case
    when octet_length(name) = length(name) or getdatabaseencoding() <> 'UTF8' then lower(name collate "C")
    else lower(lower(normalize(name, nfkd) collate "C") collate "default") collate "C"
  end, '"', '')) collate "default"
$$;
