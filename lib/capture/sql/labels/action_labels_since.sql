-- Formats before 9 had no labels for an action's status and prefix. This is the time from which all actions have them, or
-- null on a trail that never had such a format. The hour is for the transactions that were under way at the upgrade.
create function @schema@.action_labels_since()
returns timestamptz
language sql stable
as $$
  select max(at) + '1 hour' from @schema@.migrations where version <= 9 having max(at) > min(at)
$$;
