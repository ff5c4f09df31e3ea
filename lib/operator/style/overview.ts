export const OVERVIEW = `
.chart { --insert: #8fd3a5; --update: #5570d6; --delete: #c22f3a; --truncate: #3a2a2c; --plot: 2.25rem }
@media (prefers-color-scheme: dark) {
  .chart { --insert: #2c6a43; --update: #7d95ee; --delete: #ff8484; --truncate: #f3dede }
}
.chart { position: relative; display: grid; grid-template-columns: auto minmax(0, 1fr); column-gap: 0.5rem; font-size: 0.75rem; line-height: 1rem }
.chart.large { --plot: 7.5rem }
.chart .skip:not(:focus) { top: 0; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%) }
.chart .skip:focus { position: absolute; z-index: 1; padding: 0.25rem; background: var(--card) }
.chart figcaption { grid-column: 1 / -1; display: flex; flex-wrap: wrap; justify-content: space-between; align-items: baseline; gap: 0 1rem; margin-bottom: 0.25rem }
.chart.large figcaption { row-gap: 0.25rem; margin-bottom: 0.875rem; font-size: 0.8125rem }
.patterns { position: absolute; width: 0; height: 0 }
.patterns path { stroke: var(--card); stroke-width: 1.2 }
.fill-insert rect { fill: var(--insert) }
.fill-insert path { stroke: var(--green); stroke-width: 1.4; stroke-linecap: round }
.fill-update rect { fill: var(--update) }
.fill-delete rect { fill: var(--delete) }
.fill-truncate rect { fill: var(--truncate) }
.legend { display: flex; flex-wrap: wrap; gap: 0 0.875rem; color: var(--quiet) }
.legend li { display: flex; align-items: center; gap: 0.3125rem }
.legend svg, .legend .rough { width: 0.75rem; height: 0.75rem; border-radius: 2px }
.scale { display: flex; flex-direction: column; justify-content: space-between; margin-block: -0.25rem; color: var(--quiet); line-height: 0.5rem; text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.compact .scale { margin-top: 0 }
.bars, .ticks { display: flex; gap: 2px }
.bars > *, .ticks > * { flex: 1; min-width: 0 }
.bars { height: var(--plot); border-top: 1px solid var(--line); border-bottom: 1px solid var(--edge) }
.large .bars { background: linear-gradient(var(--line), var(--line)) center / 100% 1px no-repeat }
.bars a:hover { background: var(--blue-soft) }
.bars svg { display: block; width: 100%; max-width: 3rem; height: 100%; margin: auto; transform: scaleY(-1) }
.bars .rough svg, .legend .rough { background: var(--soft); outline: 1px dashed var(--edge); outline-offset: -1px }
.ticks { grid-column: 2; height: 1rem; color: var(--quiet); white-space: nowrap; overflow: clip; overflow-clip-margin: 0.875rem }
.tick { text-indent: 0.25rem; box-shadow: -1px 0 var(--edge) }

.plot { padding: 0.875rem 1rem 0.75rem }
.plot .total { margin-right: 0.375rem; color: var(--text); font-size: 1.25rem; font-weight: 650; line-height: 1.5rem }
.plot .total + span { font-size: 0.875rem; white-space: nowrap }
.remark { margin-top: 0.625rem; font-size: 0.875rem }

.spans { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: center; gap: 0.375rem 1rem; font-size: 0.875rem }
.spans nav, .narrowed { display: flex; flex-wrap: wrap; gap: 0.375rem }
.spans nav a, .narrowed a { display: block; padding: 0.1875rem 0.625rem; border: 1px solid var(--line); border-radius: 1rem; background: var(--card); color: var(--text); text-decoration: none }
.spans a:hover { border-color: var(--edge) }
.spans nav [aria-current] { border-color: var(--accent); background: var(--accent); color: var(--card); font-weight: 600 }
.spans details[open], .narrowed { width: 100% }
.spans summary { padding-block: 0.25rem }
.spans form { display: grid; grid-template-columns: repeat(auto-fill, minmax(8.5rem, 1fr)); align-items: end; gap: 0.5rem 0.75rem; padding: 0.75rem 1rem }
.narrowed a { background: var(--blue-soft) }

.summary { display: grid; grid-template-columns: minmax(0, 1fr) 22rem; align-items: start; gap: 1rem }
.summary > :only-child { grid-column: 1 / -1 }
.summary section { padding: 0.75rem 1rem }
.summary h2 { margin: 0 0 0.25rem; font-size: 0.9375rem }
.summary small { color: var(--quiet); font-size: 0.75rem; font-weight: 400 }
.findings ul { display: grid; grid-template-columns: minmax(3rem, max-content) minmax(0, 1fr); column-gap: 0.75rem }
.findings li, .findings li > a { display: grid; grid-column: 1 / -1; grid-template-columns: subgrid; align-items: baseline }
.findings li { padding-block: 0.375rem }
.findings li + li { border-top: 1px solid var(--line) }
.findings li > a { color: var(--text); text-decoration: none }
.findings li > a > span { color: var(--accent); text-decoration: underline color-mix(in srgb, currentColor 35%, transparent); text-underline-offset: 0.2em }
.findings li > a:hover > span { text-decoration-color: currentColor }
.findings strong { font-size: 1.125rem; line-height: 1.375rem; text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.findings .grave { color: var(--red) }
.findings li p { grid-column: 2; font-size: 0.8125rem; line-height: 1.125rem }
.findings li p a { color: inherit }
.rankings { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1rem }
.busiest li { display: grid; grid-template-columns: minmax(0, 1fr) auto; column-gap: 0.75rem; padding-block: 0.125rem; font-size: 0.875rem }
.busiest a { text-decoration: none }
.busiest a:hover { text-decoration: underline }
.busiest li > span { white-space: nowrap; font-variant-numeric: tabular-nums }
.busiest svg { grid-column: 1 / -1; width: 100%; height: 3px; fill: var(--edge); opacity: 0.5 }

@media (max-width: 56rem) {
  .bars, .ticks { gap: 1px }
  .tick.minor { visibility: hidden }
  .legend { column-gap: 0.5rem; font-size: 0.75rem }
  .compact figcaption .quiet, .compact .legend :is(.amount, .note) { display: none }
  .chart.large { --plot: 6rem }
  .spans nav { flex-wrap: nowrap; max-width: 100%; overflow-x: auto; white-space: nowrap }
  .summary { grid-template-columns: minmax(0, 1fr) }
  .summary small { display: block; line-height: 1 }
}
`
