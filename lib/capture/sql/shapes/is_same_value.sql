-- Whether two texts are the same value of the type of "sample". Arrays compare with the type's own operator, wherever
-- that is defined.
create function @schema@.is_same_value(a text, b text, sample anyelement)
returns boolean
language plpgsql stable
as $$
declare
  other sample%type;
begin
  sample := a;
  other := b;
  return a is not null and array[sample] = array[other];
exception when others then
  return false;
end
$$;
