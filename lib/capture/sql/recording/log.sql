-- Records one of the trail's own actions, under the caller's context.
create function @schema@.log(action text, reason text, meta jsonb)
returns void
language plpgsql
as $$
declare
  setting text := coalesce(current_setting('threadline.context', true), '');
  context jsonb := coalesce(nullif(setting, ''), '{}');
begin
  perform set_config('threadline.context', (context || jsonb_build_object(
    'action', jsonb_build_object('name', action, 'status', 'ok', 'reason', reason),
    'meta', coalesce(context -> 'meta', '{}') || meta
  ))::text, true);
  perform @schema@.record_action();
  perform set_config('threadline.context', setting, true);
end
$$;
