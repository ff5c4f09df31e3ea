// Which names in an action's details look like secrets. `classify_columns.sql` has the same words for columns, and a test
// keeps the two in step. They are masked here so that a secret never reaches the database or its log.
const STRONG = 'password|passwd|passphrase|secret|token|(?:api|private|secret|access)_?key'
const WHOLE_WORDS = [
  'pwd|pw|credential|salt|mnemonic|jwt|cookie|dsn|totp|hotp|bearer|seed_phrase|recovery_phrase|connection_string',
  'database_url|code_verifier|session_data|security_answer|key_hash|hashed_key',
  '(?:^|user_|db_|smtp_|imap_|ftp_|e?mail_|admin_|proxy_)pass|authorization$|auth(?:orization)?_header',
  '(?:signing|encryption|master|session|auth|license|ssh|priv|activation|reset|recovery|hmac|aes)_key',
  'pin|passcode|otp|cvv2?|cvc|ssn|social_security_number|card_number|cc_number',
  '(?:recovery|backup|verification|confirmation|activation|reset|auth|authorization|security|access|login|mfa|invite|invitation)_code',
].join('|')
const SECRET = new RegExp(`(?:${STRONG}|(?:^|_)(?:${WHOLE_WORDS}))s?(?:hash|salt|[0-9]*)(?:_|$)`)

/** A name that ends in one of these says something about a secret, and is not the secret. */
const ABOUT = new RegExp(
  `_(?:${[
    'at|on|by|date|time|timestamp|count|counter|ids?|type|kind|name|label|title|description|status|state|length',
    'size|limit|usage|used|version|algorithm|algo|method|policy|expires|expiry|expiration|ttl|lifetime|attempts',
    'enabled|required|scopes?|prefix|last_?4|last_four|endpoint|symbol|address|price|amount|balance|ip|format',
    'strength|provider|question|ref|arn|path',
  ].join('|')})$`,
)

/** Every service has a key, and no list of them ends. So it is the other kinds of key that are listed. */
const PLAIN_KEY = new RegExp(
  `(?:^|_)(?:${[
    'public|pub|publishable|primary|foreign|natural|business|surrogate|unique|composite|sort|sorting|order',
    'partition|shard|range|row|group|parent|cache|lookup|search|index|idempotency|idempotent|dedupe?|deduplication',
    'singleton|job|queue|lock|routing|concurrency|object|storage|file|image|avatar|photo|video|media|asset|blob',
    'attachment|bucket|s3|thumbnail|meta|metadata|translation|i18n|locale|message|label|content|template|feature',
    'flag|setting|config|option|attribute|field|property|event|metric|permission|role|project|issue|ticket',
    'category|type|status|product|plan|item|date|day|month|period',
  ].join('|')})_key$`,
)

/** In a row's key, a name such as `customer_key` is no secret. */
export function looksSecret(name: string, { inRowKey = false } = {}): boolean {
  const words = name.replace(/(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z0-9]+/g, '_').toLowerCase()
  if (SECRET.test(words) && !ABOUT.test(words)) return true
  return !inRowKey && words.endsWith('_key') && !PLAIN_KEY.test(words)
}
