-- Stands for an actor's type in one minute and one block of ids. With no type, it stands for those two alone.
create function @schema@.trait_stamp(slot bigint, tx bigint, actor_type text)
returns text
language sql stable
as $$
  select concat_ws(' ', slot / 600, tx >> 8, actor_type)
$$;
