export const FILTERS = `
.toolbar { display: flex; flex-wrap: wrap; align-items: center; gap: 0.5rem 1rem }
.toolbar .problem { order: 1; width: 100%; margin: 0 }
.filters > summary { height: 2rem; gap: 0.5rem; border-color: var(--edge); font-size: 0.875rem; list-style: none }
.filters > summary::-webkit-details-marker { display: none }
.filters > summary::after { content: ''; width: 0.4rem; height: 0.4rem; border: solid var(--quiet); border-width: 0 1.5px 1.5px 0; transform: translateY(-25%) rotate(45deg) }
.filters[open] > summary::after { transform: translateY(25%) rotate(225deg) }
.filters[open] { width: 100% }
.filters[open] ~ .shortcuts { display: none }
.filters form { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.375rem; margin-top: 0.5rem; padding: 0.875rem 1rem }
.filters form details[open] { padding-bottom: 0.5rem }
.filters form summary { font-size: 0.875rem }
.filters .inputs { grid-template-columns: repeat(auto-fill, minmax(max(8.5rem, 18%), 1fr)) }
.heading .toolbar { display: contents }
.shortcuts { display: flex; flex-wrap: wrap; gap: 0 1rem; font-size: 0.875rem; line-height: 1.75rem }
.filters .shortcuts { margin-left: auto }
.shortcuts button { height: auto; padding: 0; border: 0; background: none; color: var(--accent); font: inherit; text-decoration: underline color-mix(in srgb, currentColor 35%, transparent); text-underline-offset: 0.2em }
.chips { display: flex; flex-wrap: wrap; align-items: center; gap: 0.375rem 0.5rem; font-size: 0.875rem }
.chip { display: block; padding: 0.1875rem 0.75rem; border-radius: 1rem; background: var(--blue-soft); color: var(--text); text-decoration: none }
.chip::after { content: '×'; content: '×' / ''; margin-left: 0.5rem; color: var(--quiet); font-weight: 600 }
.chip:hover::after { color: var(--red) }

@supports selector(::details-content) {
  .filters { display: contents }
  .filters[open]::details-content { order: 2; width: 100% }
  .filters:not([open])::details-content { display: none }
  .filters form { margin-top: 0 }
}
@media (max-width: 56rem) {
  .heading > :first-child:has(+ .toolbar) { flex: 1 0 55% }
  .filters form > .inputs > :first-child { grid-column: 1 / -1 }
  .toolbar > .shortcuts { display: none }
  .chips, .filters .shortcuts { width: 100% }
  .toolbar ~ .exports { margin-left: 0 }
  .heading { row-gap: 0.25rem }
}
`
