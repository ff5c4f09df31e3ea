// The English nouns that tables are named for. An inflection library takes every word for English and guesses at its
// ending, which gives "rechnungs", "prei" and "cooky". Here a word is inflected only if it is known.

const words = (list: string): string[] => list.trim().split(/\s+/)

const REGULAR = new Set(
  words(`
  account achievement action activity actor addon address adjustment admin admission agency agenda agent agreement
  airline airport alarm album alert alias allergy allocation amount animal announcement answer api app applicant
  application appointment approval area article artifact artist assessment asset assignment attachment attempt
  attendee attribute auction audit author award badge balance ban bank banner basket batch bed benefit bid bill bin
  block blog board bonus book booking bookmark bot box branch brand bucket budget bug build building bundle bus
  business buyer cache calendar call campaign campus candidate car card carrier cart case catalog catalogue category
  certificate change channel chapter charge chart chat check checklist checkout choice city claim class client clinic
  club cluster code collection color colour column comment commit company component config connection consent contact
  container contract conversation cookie cost counter country county coupon course credential credit currency customer
  dashboard database dataset date day deal delivery department deployment deposit detail device discount dispute
  district doc doctor document dog domain donation donor draft driver drug email employee employer encounter endpoint
  entry environment episode error estimate event exam expense experiment export facility family favorite favourite
  feature fee feed field file film filter flag flight folder follower form forum friend fund gadget game genre gift
  goal grade grant group guest history holiday hook host hotel hour house idea image import incident index ingredient
  inquiry instance instructor invite invoice issue item job journal key kind lab label language lead lease leave
  ledger lesson level library licence license like limit line link list listing loan location lock log login lot
  machine manager map match meal meeting member memo menu merchant message method metric milestone model module movie
  name network node note notice number object offer office option order org organisation organization owner package
  page parcel parent part participant partner party pass passenger passkey password patient payment payout payroll
  payslip period permit pet phone photo picture pipeline place plan player playlist point policy poll post preference
  prescription price process product profile program project property proposal provider purchase query question queue
  quiz quota quote rate rating reading receipt recipe recipient record referral refund region release reminder rental
  reply repo report request resource response restaurant result return review reward ride risk role room route row
  rule run salary sale sample schedule schema school score screen season seat secret segment seller server service set
  setting share shift shop site size skill sku slot snapshot song source space sprint stage state status step store
  story student subject subscriber supplier survey table tag target task tax teacher team template tenant term test
  theme thing thread ticket tier timesheet title todo token tool topic total track trade transfer trip type unit
  upload user value variant vehicle vendor venue video view visit visitor vote voucher wallet warehouse webhook
  website widget wishlist withdrawal worker workflow workspace zone`),
)

/** Endings that make a countable English noun of whatever comes before them. */
const ENDING = /^[a-z]{2,}(?:ship|ity|ogy|ory|ary|ncy|[^u]ment|[^k]tion|sion)$/

const IRREGULAR: [one: string, many: string][] = [
  ['analysis', 'analyses'],
  ['child', 'children'],
  ['criterion', 'criteria'],
  ['diagnosis', 'diagnoses'],
  ['person', 'people'],
  ['quiz', 'quizzes'],
  ['shelf', 'shelves'],
]

/** Words that are no name for one row, though they may look like a singular or a plural. */
const UNCOUNTED = new Set(words('analytics equipment history information inventory news series species'))

function pluralOf(word: string): string {
  if (/[^aeiou]y$/.test(word)) return `${word.slice(0, -1)}ies`
  return /(?:s|x|ch|sh)$/.test(word) ? `${word}es` : `${word}s`
}

/** Whether a word that is not known can stand after a number as it is. */
export const looksPlural = (word: string): boolean => /[^isu]s$/.test(word) && !UNCOUNTED.has(word)

/** The singular and the plural of a word in lower case, which may be either. Undefined if it is not known. */
export function formsOf(word: string): [one: string, many: string] | undefined {
  if (word === 'staff') return ['staff member', 'staff members']
  if (UNCOUNTED.has(word)) return undefined
  const singulars = [word, word.replace(/s$/, ''), word.replace(/es$/, ''), word.replace(/ies$/, 'y')]
  const irregular = IRREGULAR.find((forms) => forms.includes(word) || `${forms[0]}s` === word)
  const one = singulars.find(
    (form) => (REGULAR.has(form) || ENDING.test(form)) && [form, pluralOf(form)].includes(word),
  )
  return irregular ?? (one === undefined ? undefined : [one, pluralOf(one)])
}
