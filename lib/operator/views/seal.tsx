import type { VNode } from 'preact'
import type { Seal } from '../../ledger/seal/status.js'

/** What the ledger says of a transaction. Only `verify` checks that it is true. */
export function SealBadge({ seal }: { seal: Seal | null }): VNode {
  if (!seal) return <span class="badge">not sealed</span>
  return (
    <>
      <span class="badge insert">sealed</span> at position {seal.position.toLocaleString('en')}
      {!seal.signed && ', with no signature'}
    </>
  )
}
