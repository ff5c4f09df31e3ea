export const OVERVIEW = `
.chart { padding: 0.75rem 1rem 0.5rem }
.bars { display: flex; gap: 2px; height: 3.5rem; border-bottom: 1px solid var(--line) }
.bars > * { flex: 1; min-width: 0 }
.bars a:hover { background: var(--blue-soft) }
.bars svg { display: block; width: 100%; max-width: 3rem; height: 100%; margin: auto; fill: var(--accent) }
.rough svg { opacity: 0.55 }
.chart figcaption { display: flex; justify-content: space-between; gap: 1rem; padding-top: 0.25rem; font-size: 0.8125rem }

@media (max-width: 56rem) {
  .bars { gap: 1px }
  .chart figcaption :last-child { text-align: right }
  .chart figcaption { flex-wrap: wrap; gap: 0 0.5rem; font-size: 0.75rem }
  .chart figcaption span { order: 1; width: 100%; text-align: center }
}
`
