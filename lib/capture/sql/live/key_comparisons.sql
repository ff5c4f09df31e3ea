-- How a table tells these columns' values apart, and orders them: as their unique index does, or else by each type's
-- default operator class. A type that has none goes by its text. The columns come in the order of the index.
create function @schema@.key_comparisons(root oid, names text[])
returns json
language sql stable
set search_path = pg_catalog, pg_temp
as $$
  with wanted as (
    select a.attname, a.attnum, a.attcollation, n.place, t.oid as type, t.typtype, t.typcategory
    from unnest(names) with ordinality n(name, place)
      join pg_attribute a on a.attrelid = root and a.attname = n.name
      join pg_type t on t.oid = @schema@.base_type(a.atttypid)
  ), own as (
    select i.* from pg_index i join pg_class c on c.oid = i.indexrelid join pg_am am on am.oid = c.relam
    where i.indrelid = root and i.indisunique and i.indisvalid and am.amname = 'btree'
      and i.indnkeyatts = cardinality(names)
      and array(select attnum from wanted) <@ (i.indkey::int2[])[0:i.indnkeyatts - 1]
    order by i.indisprimary desc, i.indpred is not null, c.relname limit 1
  )
  select coalesce(json_agg(json_build_object(
    'column', w.attname,
    'cast', case when class.oid is null then '::pg_catalog.text collate pg_catalog."C"'
      else @schema@.operand_cast(w.type, class.opcintype, coalesce(own.indcollation[slot], w.attcollation)) end,
    'equal', coalesce(operators.equal, 'operator(pg_catalog.=)'),
    'before', coalesce(case when is_descending then operators.greater else operators.less end, 'operator(pg_catalog.<)'),
    'after', coalesce(case when is_descending then operators.less else operators.greater end, 'operator(pg_catalog.>)')
  ) order by slot, w.place), '[]')
  from wanted w left join own on true
    cross join array_position(own.indkey::int2[], w.attnum) slot
    cross join lateral (select own.indoption[slot] & 1 = 1 as is_descending) direction
    left join lateral (
      select c.* from pg_opclass c join pg_am am on am.oid = c.opcmethod join pg_type input on input.oid = c.opcintype
      where case when slot is not null then c.oid = own.indclass[slot] else am.amname = 'btree' and c.opcdefault and (
        c.opcintype = w.type
        or c.opcintype = case w.typtype when 'e' then 'anyenum' when 'r' then 'anyrange' when 'm' then 'anymultirange'
          when 'c' then 'record' else case w.typcategory when 'A' then 'anyarray' end end::regtype
        or exists (
          select from pg_cast
          where castsource = w.type and casttarget = c.opcintype and castmethod = 'b' and castcontext = 'i'
        )
      ) end
      order by c.opcintype = w.type desc, input.typispreferred desc limit 1
    ) class on true
    cross join lateral (
      select min(name) filter (where amopstrategy = 1) as less, min(name) filter (where amopstrategy = 3) as equal,
        min(name) filter (where amopstrategy = 5) as greater
      from pg_amop, @schema@.operator_sql(amopopr) name
      where amopfamily = class.opcfamily and amoplefttype = class.opcintype and amoprighttype = class.opcintype
    ) operators
$$;
