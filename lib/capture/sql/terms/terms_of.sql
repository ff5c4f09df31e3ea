-- What "record_terms" has for a stored record, given the names that its title's and its tenant's columns have in it.
-- It goes by the record as stored, so it has nothing that was redacted.
create function @schema@.terms_of(before json, after json, title text[], tenant_column text)
returns table (tenant bigint, words int[])
language plpgsql stable rows 1
as $$
declare
  doc json := coalesce(after, before);
  replaced json := case when after is not null then before end;
  old_words int[];
  old_tenant bigint;
  name text;
begin
  if strpos(concat(before, after), e'\\u') > 0 then
    doc := @schema@.readable_json(doc);
    replaced := @schema@.readable_json(replaced);
  end if;
  if title <> '{}' then
    words := nullif(@schema@.word_terms(@schema@.title_in(doc, null, title, false)), '{}');
    old_words := words;
    foreach name in array title loop
      continue when replaced -> name is null;
      old_words := nullif(@schema@.word_terms(@schema@.title_in(doc, replaced, title, false)), '{}');
      exit;
    end loop;
  end if;
  tenant := @schema@.tenant_term(doc ->> tenant_column);
  if replaced -> tenant_column is not null then
    old_tenant := @schema@.tenant_term(replaced ->> tenant_column);
    if old_tenant is distinct from tenant then
      return query select old_tenant, case when old_words is not null then
        array_remove(old_words || (old_tenant >> 32)::int, null)
      end;
      old_words := null;
    end if;
  end if;
  if old_words is distinct from words then
    words := words || old_words;
  end if;
  if words is not null and tenant is not null then
    words := words || (tenant >> 32)::int;
  end if;
  if words is not null or tenant is not null then
    return next;
  end if;
end
$$;
