-- Says which columns of a table look like secrets, by their names and types. The row with the number 0 is the table
-- itself, which is secret if it holds login sessions. "words" is a name in snake_case.
-- "threadline init" runs this body before there is a trail, so it may call none of the trail's functions.
create function @schema@.classify_columns(subject oid)
returns table (number int, name text, words text, is_secret boolean)
language sql stable
as $$
  with lists as not materialized (
    select
      -- These count at the end of a longer word too, as in "accesstoken".
      '(password|passwd|passphrase|secret|token|(api|private|secret|access)_?key)' as strong,

      '(pwd|pw|credential|salt|mnemonic|jwt|cookie|dsn|totp|hotp|bearer|seed_phrase|recovery_phrase|connection_string|'
      'database_url|code_verifier|session_data|security_answer|key_hash|hashed_key|'
      '(^|user_|db_|smtp_|imap_|ftp_|e?mail_|admin_|proxy_)pass|authorization$|auth(orization)?_header|'
      '(signing|encryption|master|session|auth|license|ssh|priv|activation|reset|recovery|hmac|aes)_key)'
        as whole_words,

      -- These may be kept as numbers.
      '(pin|passcode|otp|cvv2?|cvc|ssn|social_security_number|card_number|cc_number|'
      '(recovery|backup|verification|confirmation|activation|reset|auth|authorization|security|access|login|mfa|'
      'invite|invitation)_code)' as codes,

      -- What may follow any of those.
      's?(hash|salt|[0-9]*)(_|$)' as ending,

      -- A name that ends in one of these says something about a secret, and is not the secret.
      '_(at|on|by|date|time|timestamp|count|counter|ids?|type|kind|name|label|title|description|status|state|length|'
      'size|limit|usage|used|version|algorithm|algo|method|policy|expires|expiry|expiration|ttl|lifetime|attempts|'
      'enabled|required|scopes?|prefix|last_?4|last_four|endpoint|symbol|address|price|amount|balance|ip|format|'
      'strength|provider|question|ref|arn|path)$' as about,

      -- Every service has a key, and no list of them ends. So it is the other kinds of key that are listed.
      '(^|_)(public|pub|publishable|primary|foreign|natural|business|surrogate|unique|composite|sort|sorting|order|'
      'partition|shard|range|row|group|parent|cache|lookup|search|index|idempotency|idempotent|dedupe?|deduplication|'
      'singleton|job|queue|lock|routing|concurrency|object|storage|file|image|avatar|photo|video|media|asset|blob|'
      'attachment|bucket|s3|thumbnail|meta|metadata|translation|i18n|locale|message|label|content|template|feature|'
      'flag|setting|config|option|attribute|field|property|event|metric|permission|role|project|issue|ticket|'
      'category|type|status|product|plan|item|date|day|month|period)_key$' as plain_keys
  ),
  patterns as not materialized (
    select *, strong || '|(^|_)(' || whole_words || '|' || codes || ')' as secret from lists
  ),
  names as materialized (
    select *, lower(regexp_replace(
      name collate "C", '(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z0-9]+', '_', 'g'
    )) as words
    from (
      select 0, relname::text, null::oid from pg_class where oid = subject
      union all
      select attnum, attname::text, atttypid from pg_attribute
      where attrelid = subject and attnum > 0 and not attisdropped
    ) named(number, name, type)
  ),
  columns as not materialized (
    select *, type in ('text'::regtype, 'varchar'::regtype, 'bpchar'::regtype, 'bytea'::regtype) as is_text
    from names where number > 0
  ),
  this_table as materialized (
    -- A conference has sessions too, so the columns count.
    select name, words, case when words ~ '(^|_)sessions?$' then
      exists (select from columns c where c.words ~ '^(sid|sess|session_(data|token|key))$')
      or words ~ '^((user|auth|login|http|web|app|admin|django|oauth)_)?sessions?$'
        and exists (
          select from columns c
          where c.words ~ '^(payload|data|user_id|ip|ip_address|user_agent|last_activity)$|token|secret|expir'
        )
        and not exists (select from columns c where c.words ~ '^(title|topic|room|starts?_(at|time))$')
      else false
    end as holds_logins
    from names where number = 0
  )
  select 0 as number, name, words, holds_logins as is_secret from this_table
  union all
  select c.number, c.name, c.words, case when case
      -- In a table that is named for secrets, these columns hold them.
      when c.words ~ '^(key|value|hash|digest|code|data)$' then
        t.words ~ ('(' || secret || '|^verification|(^|_)invit(e|ation))' || ending) and t.words !~ about
      -- A token or a session that has no column for its secret is presented by its id.
      when c.words ~ '^(id|sid|session_id)$' then
        c.is_text and (t.words ~ '(token|api_?key)s?$' and c.words = 'id' or t.holds_logins) and not exists (
          select from columns other where other.words ~ ('(^|_)(' || strong || '|key|value|hash|digest|code)$')
        )
      when c.words ~ ('(' || secret || ')' || ending) and c.words !~ about then true
      when c.words ~ '_key$' then
        c.words !~ plain_keys and c.is_text and not exists (
          select from pg_constraint where conrelid = subject and contype in ('p', 'f') and c.number = any(conkey)
        )
    end then (
      -- No boolean, time, interval or enum is a secret.
      select typcategory not in ('B', 'D', 'T', 'E') and (typcategory <> 'N' or c.words ~ ('(^|_)' || codes || ending))
      from pg_type where oid = c.type
    ) else false end
  from columns c, this_table t, patterns
$$;
