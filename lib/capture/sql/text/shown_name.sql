-- A name as a config file would have it. One that is not ASCII is also given in escapes, since two may look the same.
create function @schema@.shown_name(name text)
returns text
language sql stable
as $$
  select to_json(name)::text || case when octet_length(name) = length(name) then '' else (
    select ' (' || string_agg(case when ascii(letter) < 128 then letter
      when ascii(letter) < 65536 then chr(92) || 'u' || lpad(to_hex(ascii(letter)), 4, '0')
      else chr(92) || 'u{' || to_hex(ascii(letter)) || '}' end, '' order by place) || ')'
    from string_to_table(name, null) with ordinality l(letter, place)
  ) end
$$;
