-- The hash under which "labels" files a label's text.
create function @schema@.label(value text)
returns bigint
language sql stable
as $$
  select ('x' || left(encode(sha256(convert_to(value, 'UTF8')), 'hex'), 16))::bit(64)::bigint
$$;
