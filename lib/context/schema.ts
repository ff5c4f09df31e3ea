import { type Static, Type } from '@sinclair/typebox'
import type { FastifyRequest } from 'fastify'
import { Callback, Exact, OneOf, STORABLE, Text } from '../validate.js'

export const REDACTED = '[REDACTED]'
export const MAX_TEXT = 1024
export const MAX_META_KEY = 128
export const MAX_META_KEYS = 32
export const ACTOR_TYPES = ['user', 'admin', 'service_account', 'job', 'system'] as const

// A number past 2^53 has already been rounded, and would name somebody else.
export const ExactNumber = Type.Number({ minimum: Number.MIN_SAFE_INTEGER, maximum: Number.MAX_SAFE_INTEGER })
const Big = Type.BigInt({ minimum: -(2n ** 256n), maximum: 2n ** 256n })
const Nothing = [Type.Null(), Type.Undefined()] as const
const NonBlank = Type.Intersect([Text(1, MAX_TEXT), Type.String({ pattern: '\\S' })])

export const ActorInput = Type.Union(
  [
    Exact({ type: OneOf(ACTOR_TYPES), id: Type.Union([NonBlank, ExactNumber, Big]) }),
    Exact({ type: Type.Literal('anonymous') }),
    ...Nothing,
  ],
  {
    description: `null, { type: "anonymous" } or { type, id }, where type is one of ${ACTOR_TYPES.join(', ')} and id is a safe number, a bigint or text of 1 to ${MAX_TEXT} characters`,
  },
)

const OptionalText = Type.Optional(
  Type.Union([Text(0, MAX_TEXT), ...Nothing], { description: `null or ${Text(0, MAX_TEXT).description}` }),
)

export const Overrides = Exact({ requestId: OptionalText, correlationId: OptionalText })

export const MetaInput = Type.Record(
  Type.String({ pattern: `^${STORABLE}{1,${MAX_META_KEY}}$` }),
  Type.Union([Text(0, MAX_TEXT), ExactNumber, Big, ...Nothing], {
    description: `null, a safe number, a bigint or ${Text(0, MAX_TEXT).description}`,
  }),
  { additionalProperties: false, description: `an object whose keys have 1 to ${MAX_META_KEY} characters` },
)

export const ContextInput = Exact({
  actor: Type.Optional(ActorInput),
  requestId: OptionalText,
  correlationId: OptionalText,
  remoteIp: OptionalText,
  meta: Type.Optional(MetaInput),
})

type RequestFn<Result> = (request: FastifyRequest) => Result | PromiseLike<Result>

export const Callbacks = Exact({
  /** Says who is acting. `null` or `undefined` means no actor. */
  actorFn: Type.Optional(Callback<RequestFn<ActorInput>>()),
  /** Fills in `requestId` and `correlationId` where no header gave them. */
  contextOverridesFn: Type.Optional(Callback<RequestFn<Overrides>>()),
  /** Gives facts that only the server vouches for, such as `organizationId`. */
  metaFn: Type.Optional(Callback<RequestFn<MetaInput | null | undefined>>()),
})

export type ActorInput = Static<typeof ActorInput>
export type Overrides = Static<typeof Overrides>
export type MetaInput = Static<typeof MetaInput>
export type ContextInput = Static<typeof ContextInput>
export type Callbacks = Static<typeof Callbacks>

export type ActorRef = Readonly<{ type: (typeof ACTOR_TYPES)[number]; id: string } | { type: 'anonymous' }>

/** Who acted, and in which request. Frozen, plain JSON data. */
export interface AuditContext {
  readonly actor: ActorRef | null
  readonly requestId: string | null
  readonly correlationId: string | null
  readonly remoteIp: string | null
  readonly meta: Readonly<Record<string, string>>
}
