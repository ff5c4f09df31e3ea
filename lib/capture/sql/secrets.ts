import { type Names, quote } from '../../store/names.js'

const anyOf = (words: string): string => `(${words.trim().split(/\s+/).join('|')})`

/** These count at the end of a longer word too, as in `accesstoken`. */
const STRONG = anyOf('password passwd passphrase secret token api_?key private_?key')
const WORDS =
  anyOf(`pwd pw credential salt mnemonic jwt cookie dsn totp hotp bearer seed_phrase recovery_phrase connection_string
  database_url code_verifier session_data security_answer key_hash hashed_key (^|user_|db_|smtp_|ftp_|admin_)pass
  (access|signing|encryption|master|session|auth|license|ssh|priv|activation|reset|recovery|hmac|aes)_key`)
/** These may be kept as numbers. */
const CODES = anyOf(`pin passcode otp cvv2? cvc ssn social_security_number card_number cc_number
  (recovery|backup|verification|confirmation|activation|reset|auth|authorization|security|access|login|mfa)_code`)
/** A name that ends in one of these says something about a secret, and is not the secret. */
const ABOUT =
  anyOf(`at on by date time timestamp count counter ids? type kind name label title description status state length size
  limit usage used version algorithm algo method policy expires expiry expiration ttl lifetime attempts enabled required scopes?
  prefix last_?4 last_four endpoint symbol address price amount balance ip format strength provider question ref arn path`)
/** In a table that is named for secrets, these columns hold them. */
const CONTENTS = anyOf('key value hash digest code data')

/** SQL for a name as lower-case words between underscores, whether it is snake_case or camelCase. */
export const wordsOf = (name: string): string =>
  `lower(regexp_replace(${name}::text collate "C", '(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z0-9]+', '_', 'g'))`

const has = (words: string, pattern: string): string => `${words} ~ '${pattern}s?(hash|salt|[0-9]*)(_|$)'`
const isSecretName = (words: string, pattern: string): string => `(${has(words, pattern)} and ${words} !~ '_${ABOUT}$')`
const ANY = `(${STRONG}|(^|_)(${WORDS}|${CODES}))`

/** A query for the `name` of each column of a table that looks like a secret, by its name and its type. */
export const secretColumns = (relid: string): string => `
  select attname::text as name from pg_attribute, lateral (select ${wordsOf('attname')} as words offset 0) w
  where attrelid = ${relid} and attnum > 0 and not attisdropped and case when words ~ '^${CONTENTS}$' then (
      select ${isSecretName('named', `(${ANY}|^verification)`)} from pg_class, ${wordsOf('relname')} named where oid = attrelid
    ) else ${isSecretName('words', ANY)} end
    and (
      select typcategory not in ('B', 'D', 'T', 'E') and (typcategory <> 'N' or ${has('words', `(^|_)${CODES}`)}) from pg_type where oid = atttypid
    )`

/** Noticing that a secret would be stored. */
export const secrets = ({ s }: Names): string => `
-- The columns that look like secrets, and that neither the policy nor "clear" accounts for.
create function ${s}.exposed(root oid, policy jsonb, clear text[]) returns setof text language plpgsql stable as $fn$
begin
  return query select distinct c.name from ${s}.family(root) member, lateral (${secretColumns('member')} offset 0) c
  -- With any redaction, a column that only a child has is masked.
  where c.name <> all(clear || ${s}.secrets_of(policy)) and (member = root or ${s}.secrets_of(policy) = '{}');
end $fn$;

-- The columns and paths that "previous" redacts, and that neither the policy nor "clear" accounts for.
create function ${s}.unredacted(root oid, previous jsonb, policy jsonb, clear text[]) returns setof jsonb language sql stable as $fn$
  select was from jsonb_array_elements((previous -> 'exclude') || (previous -> 'mask')) was, ${s}.texts('[]' || was) path
  where path[1] = any(${s}.column_names(root)) and path[1] <> all(clear) and not exists (
    select from jsonb_array_elements((policy -> 'exclude') || (policy -> 'mask')) entry, ${s}.texts('[]' || entry) start
    where path[1:cardinality(start)] = start
  )
$fn$;

create function ${s}.shell_word(word text) returns text language sql immutable as $fn$
  select case when word ~ '^[A-Za-z0-9_.]+$' then word else '''' || replace(word, '''', ${quote(`'"'"'`)}) || '''' end
$fn$;

-- What install warns of, and with "strict" refuses.
create function ${s}.concerns(root oid, previous jsonb, policy jsonb, clear text[]) returns setof text language plpgsql stable as $fn$
declare
  lost jsonb[] := array(select * from ${s}.unredacted(root, previous, policy, clear));
begin
  return query select format(
    '%s %s was redacted, and this config stores it. If the config is out of date, update it; if that is meant, list "%s" in clear',
    case jsonb_typeof(entry) when 'array' then 'path' else 'column' end, entry, ${s}.column_of(entry)
  ) from unnest(lost) entry
  union all select format(
    'column "%s" looks like a secret, and this config stores it. List it in exclude or mask, or in clear if it is harmless. '
    'To erase what is already stored: threadline erase --table %s --column %s --reason secret --yes',
    name, ${s}.shell_word(${s}.table_name(root)), ${s}.shell_word(name)
  ) from ${s}.exposed(root, policy, clear) name where to_jsonb(name) <> all(lost);
end $fn$;
`
