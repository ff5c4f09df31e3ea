-- Whether a value of one type is a value of another as it stands. Null if either type is not known.
create function @schema@.is_binary_coercible(source oid, target oid)
returns boolean
language sql stable strict
as $$
  select a = b or exists (select from pg_cast where castsource = a and casttarget = b and castmethod = 'b')
  from @schema@.base_type(source) a, @schema@.base_type(target) b
$$;
