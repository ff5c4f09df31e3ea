export const ROWS = `
.table-link { font-size: 0.8125rem; line-height: 1.5rem }
.sheet { overflow-x: auto }
.sheet table { width: auto; min-width: 100%; table-layout: auto; font-size: 0.875rem }
.sheet :is(th, td) { width: auto; padding-inline: 0.75rem; white-space: nowrap }
.sheet td .value { white-space: nowrap }
.sheet thead th { border-top: 0 }
.sheet th:first-child { padding-left: 1rem; background: var(--card) }
.sheet tbody th a { font-weight: 600 }
@media (min-width: 56rem) {
  .sheet th:first-child { position: sticky; left: 0; box-shadow: inset -1px 0 var(--line) }
}
`
