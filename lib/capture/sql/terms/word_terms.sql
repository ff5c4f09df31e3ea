-- The hashes under which "record_terms" has the words of a text.
create function @schema@.word_terms(title text)
returns int[]
language plpgsql stable
as $$
declare
  terms int[] := '{}';
  word text;
begin
  foreach word in array coalesce(@schema@.title_words(title), '{}') loop
    terms := terms || (@schema@.quick_label(word) >> 32)::int;
  end loop;
  return terms;
end
$$;
