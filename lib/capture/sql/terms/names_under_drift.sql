-- What the columns in one list of a trigger's policy are called now, by its drift note. A dropped one is left out.
create function @schema@.names_under_drift(spec jsonb, rule text, drift text)
returns text[]
language sql stable
as $$
  select case when drift is null then @schema@.text_array(spec -> 'policy' -> rule) else array(
    select name from jsonb_array_elements_text(spec -> 'policy' -> rule) with ordinality l(was, place), coalesce(
      drift::jsonb -> 'columns' ->> (
        jsonb_path_query_first(spec, '$.layout.columns[*] ? (@.name == $was).id', jsonb_build_object('was', was))::text
      ), was
    ) name where name <> '' order by place
  ) end
$$;
