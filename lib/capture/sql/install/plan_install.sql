-- From a whole config to the work that it takes. The config is as for "expand". Refuses all that is wrong, at once, or
-- gives { work, warnings }. The work is a list of [name, policy, clear], where null turns capture off, and true is for
-- an unlisted table that has another release's function.
create function @schema@.plan_install(config jsonb, is_strict boolean)
returns jsonb
language plpgsql
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
as $$
declare
  wanted record;
  seen record;
  label text;
  faults text[];
  concerns text[];
  spelled record := @schema@.spell_tables(config);
  refusals text[] := array(select 'Cannot install: ' || value from jsonb_each_text(spelled.faults));
  warnings text[] := spelled.warnings || array(select * from @schema@.unused_config_entries(spelled.config));
  work jsonb[] := array(
    select jsonb_build_array(name, null) from @schema@.dropped_wildcard_tables(spelled.config) name
  );
  roots oid[] := '{}';
  left_out oid[] := '{}';
  -- Entries with a trigger on a former partition, or with a dropped table of their name.
  untidy int[] := array(
    select table_id from @schema@.strays()
    union select unnest(array_agg(id)) from @schema@.tables where policy is not null
    group by names[1] having count(*) > 1
  );
begin
  for wanted in select *, @schema@.table_name(root) as full_name from @schema@.expand(spelled.config)
    where not spelled.faults ? name order by name collate "C" loop
    label := coalesce(wanted.full_name, wanted.name);
    faults := '{}';
    if wanted.policy = 'null' then
      work := work || jsonb_build_array(wanted.name, null);
    elsif wanted.root = any(roots || left_out) then
      faults := '{it is listed twice}';
    elsif wanted.policy = 'false' then
      left_out := left_out || array_remove(array[wanted.root], null);
      if wanted.root is null then
        work := work || array(
          select jsonb_build_array(names[1], null) from @schema@.tables t
          where policy is not null and right('.' || names[1], length(label) + 1) = '.' || label
            and @schema@.home(to_jsonb(t)) is null
        );
      elsif (@schema@.registry_entry_of(wanted.root)).id is not null
        or exists (select from @schema@.entries_without_table(label) where policy is not null) then
        work := work || jsonb_build_array(label, null);
      end if;
    elsif wanted.root is null then
      faults := array['there is no such table. Check its spelling and schema, and run migrations first. '
        'If it was dropped, remove it from the config'];
    else
      roots := roots || wanted.root;
      seen := @schema@.review_table(wanted.root, wanted.policy, wanted.clear, untidy);
      faults := seen.faults;
      if seen.is_due then
        work := work || jsonb_build_array(wanted.name, wanted.policy, wanted.clear);
        faults := faults || array(
          select 'it has no primary key. Name the columns that identify a row with "key"' from pg_class
          where oid = wanted.root and relkind in ('r', 'p') and not wanted.is_matched and wanted.policy -> 'key' = '[]'
            and @schema@.primary_key(oid) is null
          union all select format('it belongs to the role %s. Install as that, or leave the table out with false',
            relowner::regrole) from pg_class
          where oid = wanted.root and not wanted.is_listed and not pg_has_role(relowner, 'usage')
        );
      end if;
      if wanted.is_listed and wanted.clear <> '{}' then
        warnings := warnings || array(
          select format('In "%s", clear names column "%s", which %s', label, name, case
            when is_redacted then 'a wildcard redacts all the same' else 'it does not have' end)
          from unnest(wanted.clear) name, lateral (select @schema@.redacts_whole(wanted.policy, name)) r(is_redacted)
          where is_redacted or not exists (
            select from @schema@.family(wanted.root) member where name = any(@schema@.column_names(member))
          )
        );
      end if;
      warnings := warnings || array(
        select format('In "%s", %s', label, warning)
        from @schema@.naming_warnings(wanted.root, seen.previous, wanted.policy) warning where seen.is_due
      );
      concerns := array(
        select * from @schema@.secret_concerns(wanted.root, seen.previous, wanted.policy, wanted.clear)
      );
      if is_strict then
        faults := faults || concerns;
      else
        warnings := warnings || array(select format('In "%s", %s', label, concern) from unnest(concerns) concern);
      end if;
    end if;
    if faults <> '{}' then
      refusals := refusals || array(select format('Cannot capture "%s": %s', label, fault) from unnest(faults) fault);
    end if;
  end loop;

  refusals := refusals || array(
    select format('Cannot %s "%s": it is captured as part of "%s". List only that',
      case when part = any(roots) then 'capture' else 'leave out' end,
      @schema@.table_name(part), @schema@.table_name(parent))
    from (select distinct inhrelid from pg_inherits where inhrelid = any(roots || left_out)) i(part),
      unnest(@schema@.table_and_ancestors(part)) parent
    where parent <> part and parent <> all(left_out)
      and (parent = any(roots) or (@schema@.registry_entry_of(parent)).id is not null)
  );
  refusals := refusals || array(
    select format('Cannot install: actors.%s names the table "%s", which this config does not capture', key, value)
    from jsonb_each_text((select actors from @schema@.stored_config)), @schema@.table_named(value) root
    where root <> all(roots) and not exists (select from jsonb_each(config) c where c.value = 'null')
      and (root = any(left_out) or ((@schema@.registry_entry_of(root)).policy -> 'actors' ? key) is not true)
  );
  if refusals <> '{}' then
    raise exception using message = array_to_string(refusals, chr(10)), errcode = 'TL001';
  end if;

  -- Capture ends first, so that a part can take over from its parent.
  return jsonb_build_object('warnings', warnings, 'work', array(
    select item from unnest(work) item order by item -> 1 <> 'null'
  ) || array(
    select jsonb_build_array(@schema@.table_name(root), true) from (
      select id, @schema@.home(to_jsonb(t)) as root from @schema@.tables t
      where policy is not null and not (relid = any(roots) and stamp = @schema@.catalog_identity())
        and not @schema@.trigger_function_is_of_this_release(id) offset 0
    ) unlisted where root <> all(roots || left_out) and @schema@.is_healthy(id, root)
  ));
end
$$;
