-- The words of a text, in capitals and with no accents. Each Chinese character counts as a word.
create function @schema@.title_words(title text)
returns text[]
language plpgsql stable
as $$
declare
  folded text := upper(title collate "C");
  is_ascii boolean := folded collate "C" !~ e'[^\\x01-\\x7f]';
begin
  if not is_ascii and getdatabaseencoding() = 'UTF8' then
    folded := regexp_replace(normalize(folded, nfkd) collate "C",
      e'[\\u00ad\\u0300-\\u036f\\u0591-\\u05bd\\u064b-\\u065f\\u1ab0-\\u1aff\\u1dc0-\\u1dff\\u200b-\\u200f\\u20d0-\\u20ff\\ufe00-\\ufe2f]', '', 'g');
    folded := regexp_replace(folded collate "C", e'[\\u0080-\\u00bf\\u2000-\\u206f\\u3000-\\u3003\\u30fb]', ' ', 'g');
    folded := upper(regexp_replace(folded collate "C", e'[\\u3400-\\u9fff]', e' \\& ', 'g') collate "C");
    is_ascii := folded collate "C" !~ e'[^\\x01-\\x7f]';
  end if;
  if not is_ascii then
    if getdatabaseencoding() = 'UTF8' then
      folded := replace(folded, chr(7838), 'SS');
    end if;
    folded := translate(folded, @schema@.letter_table(false), @schema@.letter_table(true));
    folded := replace(replace(replace(replace(replace(folded collate "C", 'e', 'AE'), 'o', 'OE'), 's', 'SS'), 't', 'TH'), 'i', 'IJ');
  end if;
  return array_remove(
    string_to_array(regexp_replace(folded collate "C", e'[\\x01-/:-@\\[-`{-\\x7f]', ' ', 'g'), ' '), ''
  );
end
$$;
