const anyOf = (words: string): string => `(${words.trim().split(/\s+/).join('|')})`

/** These count at the end of a longer word too, as in `accesstoken`. */
const STRONG = anyOf('password passwd passphrase secret token (api|private|secret|access)_?key')
const WORDS =
  anyOf(`pwd pw credential salt mnemonic jwt cookie dsn totp hotp bearer seed_phrase recovery_phrase connection_string
  database_url code_verifier session_data security_answer key_hash hashed_key (^|user_|db_|smtp_|imap_|ftp_|e?mail_|admin_|proxy_)pass
  authorization$ auth(orization)?_header   (signing|encryption|master|session|auth|license|ssh|priv|activation|reset|recovery|hmac|aes)_key`)
/** These may be kept as numbers. */
const CODES = anyOf(`pin passcode otp cvv2? cvc ssn social_security_number card_number cc_number
  (recovery|backup|verification|confirmation|activation|reset|auth|authorization|security|access|login|mfa|invite|invitation)_code`)
/** A name that ends in one of these says something about a secret, and is not the secret. */
const ABOUT =
  anyOf(`at on by date time timestamp count counter ids? type kind name label title description status state length size
  limit usage used version algorithm algo method policy expires expiry expiration ttl lifetime attempts enabled required scopes?
  prefix last_?4 last_four endpoint symbol address price amount balance ip format strength provider question ref arn path`)
/** In a table that is named for secrets, these columns hold them. */
const CONTENTS = anyOf('key value hash digest code data')
/** Every service has a key, and no list of them ends. So it is the other kinds of `…_key` that are listed. */
const PLAIN_KEYS =
  anyOf(`public pub publishable primary foreign natural business surrogate unique composite sort sorting order partition shard range row
  group parent cache lookup search index idempotency idempotent dedupe? deduplication singleton job queue lock routing concurrency
  object storage file image avatar photo video media asset blob attachment bucket s3 thumbnail meta metadata translation i18n locale
  message label content template feature flag setting config option attribute field property event metric permission role
  project issue ticket category type status product plan item date day month period`)
const SESSIONS = '^((user|auth|login|http|web|app|admin|django|oauth)_)?sessions?$'

/** SQL for a name as lower-case words between underscores, whether it is snake_case or camelCase. */
export const wordsOf = (name: string): string =>
  `lower(regexp_replace(${name}::text collate "C", '(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z0-9]+', '_', 'g'))`

const has = (words: string, pattern: string): string => `${words} ~ '${pattern}s?(hash|salt|[0-9]*)(_|$)'`
const isSecretName = (words: string, pattern: string): string => `(${has(words, pattern)} and ${words} !~ '_${ABOUT}$')`
const ANY = `(${STRONG}|(^|_)(${WORDS}|${CODES}))`

const hasColumn = (relid: string, pattern: string): string =>
  `exists (select from pg_attribute other where other.attrelid = ${relid} and other.attnum > 0 and ${wordsOf('other.attname')} ~ '${pattern}')`

/** SQL for whether a table, whose name is `words`, holds logins. A conference has sessions too, so its columns count. */
export const holdsLogins = (relid: string, words: string): string => `case when ${words} ~ '(^|_)sessions?$' then
  ${hasColumn(relid, '^(sid|sess|session_(data|token|key))$')} or ${words} ~ '${SESSIONS}'
    and ${hasColumn(relid, '^(payload|data|user_id|ip|ip_address|user_agent|last_activity)$|token|secret|expir')}
    and not ${hasColumn(relid, '^(title|topic|room|starts?_(at|time))$')}
  else false end`

const isKey = `exists (select from pg_constraint where conrelid = attrelid and contype in ('p', 'f') and attnum = any(conkey))`
const isText = `atttypid in ('text'::regtype, 'varchar'::regtype, 'bpchar'::regtype, 'bytea'::regtype)`
const isSecretTable = isSecretName('named', `(${ANY}|^verification|(^|_)invit(e|ation))`)
const ofTable = (condition: string): string =>
  `(select ${condition} from pg_class c, ${wordsOf('c.relname')} named where c.oid = a.attrelid)`

/** A query for the `name` of each column of a table that looks like a secret, by its name and its type. */
export const secretColumns = (relid: string): string => `
  select attname::text as name from pg_attribute a, lateral (select ${wordsOf('attname')} as words offset 0) w
  where attrelid = ${relid} and attnum > 0 and not attisdropped and case
      when words ~ '^${CONTENTS}$' then ${ofTable(isSecretTable)}
      -- A token or a session that has no column for its secret is presented by its id.
      when words ~ '^(id|sid|session_id)$' then ${isText} and ${ofTable(`case
        when named ~ '(token|api_?key)s?$' and words = 'id' or ${holdsLogins('c.oid', 'named')}
        then not ${hasColumn('c.oid', `(^|_)(${STRONG}|key|value|hash|digest|code)$`)} end`)}
      when ${isSecretName('words', ANY)} then true
      when words ~ '_key$' then words !~ '(^|_)${PLAIN_KEYS}_key$' and ${isText} and not ${isKey}
    end
    and (
      select typcategory not in ('B', 'D', 'T', 'E') and (typcategory <> 'N' or ${has('words', `(^|_)${CODES}`)}) from pg_type where oid = atttypid
    )`
