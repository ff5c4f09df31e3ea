-- Calls add_traits, unless the session has done so for the same traits, minute and block. What it remembers is a fact about
-- the trail, which holds whichever client has the session next: "last" is the latest stamp, "stamps" are all those of that minute
-- and block, and "keys" the keys of meta, which it gives back. A rollback undoes the settings with the entries.
create function @schema@.remember_traits(name text, tx bigint, moment timestamptz, context jsonb)
returns text[]
language plpgsql
as $$
declare
  slot bigint := @schema@.slot_number(moment);
  place text := @schema@.trait_stamp(slot, tx, null);
  stamp text := @schema@.trait_stamp(slot, tx, context #>> '{actor,type}');
  stamps text[] := nullif(current_setting(@schema@.trait_setting(name, 'stamps'), true), '');
  keys text[] := nullif(current_setting(@schema@.trait_setting(name, 'keys'), true), '');
  own text[] := @schema@.meta_keys(context -> 'meta');
  is_local boolean;
  unused text;
begin
  -- No query may be given the name: debug_print_plan would show it.
  if stamps[1] is distinct from place or cardinality(stamps) + cardinality(keys) > 20 then
    stamps := array[place];
    keys := '{}';
  end if;
  if stamp <> all(stamps) or not own <@ keys then
    perform @schema@.add_traits(tx, moment, context);
    stamps := stamps || stamp;
    keys := array(select distinct unnest(keys || own));
  end if;
  is_local := current_setting(@schema@.trait_setting(name, 'unsure'), true) is not distinct from 'on';
  unused := set_config(@schema@.trait_setting(name, 'last'), stamp, is_local)
    || set_config(@schema@.trait_setting(name, 'stamps'), stamps::text, is_local)
    || set_config(@schema@.trait_setting(name, 'keys'), keys::text, is_local);
  return keys;
end
$$;
