export const ENTRIES = `
.day h2 { margin: 0 0 0.25rem; color: var(--quiet); font-size: 0.8125rem }
.entries > li { grid-template-columns: 4.25rem minmax(0, 1fr) 15rem; gap: 0 1rem; padding: 0.3125rem 1rem; font-size: 0.875rem; line-height: 1.375rem }
.when { display: flex; flex-direction: column; align-items: start; white-space: nowrap }
.when a, .who .action a, .request a, .noun { color: var(--quiet) }
.when a, .who .action, .key, .extra, .request, .who .quiet { font-size: 0.8125rem }
.when a, .who .action { line-height: 1.125rem }
.number::before { content: '#'; content: '#' / '' }
.entries .who { overflow: hidden; margin: -0.25rem; padding: 0.25rem }
.entries .who > :first-child a { color: inherit }
.entries :is(.when a, .who a, .column, .row, .gist, .subject a):not(:hover, :focus-visible) { text-decoration-color: transparent }
.change { display: flex; flex-wrap: wrap; align-items: baseline; gap: 0 0.875rem; padding-left: 4.25rem }
.change > .subject { margin-left: -4.25rem }
.change > .subject > .badge:first-child { min-width: 3.9375rem; padding-inline: 0.375rem; font-size: 0.75rem; line-height: 1.125rem; text-align: center }
.change .inline { display: contents }
.change > p { width: 100% }
.entries .what :is(.row, .gist, .subject a, .fields a:not(.column)) { color: inherit }
.entries .what a:hover { color: var(--accent) }
.who a .quiet { display: inline-block }
.role { display: block }
.who .role { line-height: 1.125rem }
.entries .fields { margin: 0; line-height: inherit }
.entries .more { margin-left: 4.25rem }
.entries .more summary { padding: 0; font-size: 0.8125rem }
.entries .more .change { margin-left: -4.25rem }
.what > .change ~ .fields { margin-left: 4.25rem }
.bulk { background: var(--text); color: var(--card) }
.gist.many { font-weight: 600 }
.noun, .key { font-weight: 400 }
.key { color: var(--quiet) }
.change .extra:not(a) { margin-left: auto }

@media (max-width: 56rem) {
  .entries > li { grid-template-columns: auto minmax(0, 1fr); gap: 0.25rem 0.75rem; padding: 0.5rem 0.75rem }
  .when, .entries .who { flex-flow: row wrap; align-items: baseline; align-content: start; gap: 0 0.5rem }
  .entries .who { grid-area: 1 / 2; justify-content: end; text-align: right }
  .what { grid-area: 2 / 1 / 3 / 3 }
  .change { padding-left: 0 }
  .change + .change { margin-top: 0.375rem }
  .change > .subject { width: 100% }
  .change > .subject, .entries .more, .entries .more .change, .what > .change ~ .fields, .change .extra:not(a) { margin-left: 0 }
}
`
