export const BASE = `
:root {
  --page: #f5f6f8; --card: #fff; --line: #dde1e7; --edge: #858e9c; --text: #1b212b; --quiet: #59626f;
  --accent: #2f4fc4; --soft: #eceef2;
  --green: #11632f; --green-soft: #e2f5e7; --red: #a3202a; --red-soft: #fdeaea; --blue-soft: #e6ebfd;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #101319; --card: #191d26; --line: #2d3441; --edge: #6a7484; --text: #e6e9ee; --quiet: #a2abb9;
    --accent: #9db2ff; --soft: #272d39;
    --green: #86dfa2; --green-soft: #15301f; --red: #ffa5a5; --red-soft: #3c1c20; --blue-soft: #212b4d;
  }
}
* { box-sizing: border-box }
body { margin: 0; background: var(--page); color: var(--text); font: 0.9375rem/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
h1, h2, p, ol, ul, dl, dd, figure { margin: 0; padding: 0 }
ol, ul { list-style: none }
h1 { font-size: 1.375rem; line-height: 2rem; letter-spacing: -0.01em }
h2 { font-size: 1.0625rem; margin-top: 0.5rem }
a { color: var(--accent); text-decoration-color: color-mix(in srgb, currentColor 35%, transparent); text-underline-offset: 0.2em }
a:hover { text-decoration-color: currentColor }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px }
time { font-variant-numeric: tabular-nums }
summary { color: var(--quiet); cursor: pointer; width: fit-content; padding: 0.375rem 0 }
.quiet { color: var(--quiet) }
.unseen { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); white-space: nowrap }
.skip:not(:focus) { position: absolute; top: -4rem }

.top, main, footer { padding-inline: max(1rem, 50% - 39rem) }
.top { display: flex; flex-wrap: wrap; align-items: center; gap: 0 1.5rem; background: var(--card); border-bottom: 1px solid var(--line) }
.top nav { display: flex; flex-wrap: wrap; gap: 0 1.25rem }
.top nav:last-of-type { margin-right: auto }
.top .views { padding-left: 1.5rem; background: linear-gradient(var(--line) 0 0) 0 50% / 1px 1.25rem no-repeat }
.top nav a { padding: 0.75rem 0 0.625rem; border-bottom: 2px solid transparent; color: var(--quiet); text-decoration: none }
.top nav a:hover, .top nav [aria-current] { color: var(--text); border-color: var(--accent) }
.search { display: flex; flex: 1 1 16rem; max-width: 21rem; gap: 0.375rem; padding-block: 0.375rem }
.search :is(input, button) { height: 2rem }
.search button, .zone button { flex: none; border-color: var(--edge); background: var(--card); color: var(--text); font-weight: 400 }
.zone-name { padding-block: 0.375rem; color: var(--quiet); font-size: 0.875rem }
.zone { display: flex; justify-content: end; align-items: center; gap: 0.5rem; padding-bottom: 2rem }
.zone label { flex: none }
.zone input { max-width: 13rem }
main, .stack { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.75rem }
main { padding-block: 0.875rem 2rem }
.heading { position: relative; display: flex; flex-wrap: wrap; align-items: center; gap: 0.5rem 1rem }
.heading:not(:has(.toolbar)) > :first-child { margin-right: auto }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 0.625rem; overflow: hidden }
.notice { padding: 2rem 1rem; text-align: center }
.banner { padding: 0.25rem 1rem; font-size: 0.875rem; border: 1px solid var(--red); border-radius: 0.625rem; background: var(--red-soft) }
.banner a { color: inherit; text-decoration-color: currentColor }
.problem { margin-top: 0.375rem; padding-left: 0.625rem; border-left: 3px solid var(--red) }

.badge { display: inline-block; padding: 0 0.5rem; border-radius: 1rem; background: var(--soft); color: var(--quiet); font-size: 0.8125rem; font-weight: 600 }
.insert { background: var(--green-soft); color: var(--green) }
.update { background: var(--blue-soft); color: var(--accent) }
.delete, .truncate { background: var(--red-soft); color: var(--red) }

.buttons { display: flex; flex-wrap: wrap; align-items: center; gap: 0.5rem }
.exports { display: flex; flex-wrap: wrap; gap: 0 1.25rem; font-size: 0.8125rem; line-height: 1.5rem }
.exports nav { display: flex; gap: 0.5rem }
.toolbar ~ .exports { margin-left: auto }
.pager { justify-content: center }
.pager .notice { width: 100%; padding-block: 1.25rem }
button, .button, input, select { height: 2.25rem; padding: 0 0.75rem; border: 1px solid var(--edge); border-radius: 0.375rem; background: var(--card); color: var(--text); font: inherit; font-size: 0.9375rem }
.button { display: inline-flex; align-items: center; border-color: var(--line); text-decoration: none }
.button:hover { background: var(--soft) }
button { border-color: var(--accent); background: var(--accent); color: var(--card); font-weight: 600; cursor: pointer }
label { display: grid; gap: 0.125rem; color: var(--quiet); font-size: 0.8125rem }
input, select { width: 100%; min-width: 0 }
::placeholder { color: var(--edge) }
.inputs { display: grid; grid-template-columns: repeat(auto-fill, minmax(max(8.5rem, 15%), 1fr)); align-items: end; gap: 0.5rem 0.75rem }
.picker { display: flex; flex-wrap: wrap; align-items: end; gap: 0.5rem; padding: 0.75rem 1rem }

.list > li { display: grid; grid-template-columns: 13.25rem minmax(0, 1fr) 17rem; gap: 0.25rem 1.25rem; padding: 0.75rem 1rem }
.list > li + li { border-top: 1px solid var(--line) }
.who { display: flex; flex-direction: column; align-items: start; font-size: 0.875rem }
.subject { font-weight: 600 }
.column { color: inherit }
.undo { padding: 0 1rem }
.undo[open] { padding-bottom: 0.75rem }
.undo summary { color: var(--text); font-weight: 600 }
.undo .quiet { margin-top: 0.5rem; font-size: 0.875rem }
.undo .quiet code { white-space: nowrap }
.command code { display: block; padding: 0.5rem 0.75rem; white-space: pre-wrap; user-select: all }
.leads li { display: grid; grid-template-columns: 7rem minmax(0, 1fr); gap: 1rem; padding: 0.625rem 1rem }
.leads li + li { border-top: 1px solid var(--line) }
code { padding: 0.0625rem 0.25rem; border-radius: 0.25rem; background: var(--soft); font-size: 0.875em }
.fields { margin-top: 0.125rem; font-size: 0.875rem; line-height: 1.5rem }
.inline { display: flex; flex-wrap: wrap; gap: 0 1rem }
.targets { padding: 0.5rem 1rem 0.625rem }
.targets .fields { gap: 0.25rem 1.5rem; font-size: inherit }
del, ins { padding: 0.0625rem 0.25rem; border-radius: 0.25rem; text-decoration: none; box-decoration-break: clone }
del, .diff td:nth-child(2) { background: var(--red-soft) }
ins, .diff td:nth-child(3) { background: var(--green-soft) }
.badge.erased { background: none; outline: 1px dashed; outline-offset: -1px; font-style: italic }
:is(del, ins):has(.badge) { padding: 0; background: none }

.facts { display: grid; grid-template-columns: repeat(auto-fill, minmax(16rem, 1fr)); gap: 0.75rem 1.25rem; padding: 1rem }
dt, thead { color: var(--quiet); font-size: 0.8125rem }
.caption { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 1rem; padding: 0.75rem 1rem }
table { width: 100%; table-layout: fixed; border-collapse: collapse }
th, td { padding: 0.375rem 1rem; border-top: 1px solid var(--line); text-align: left; vertical-align: top; font-weight: 400 }
th:first-child { width: 25%; color: var(--quiet) }
.headless tr:first-child > * { border-top: 0 }
td .value { white-space: pre-wrap }
td summary { padding: 0 }
.stack details:not(td *) { border-top: 1px solid var(--line) }
.stack summary { margin: 0.125rem 1rem; font-size: 0.875rem }

@media (max-width: 56rem) {
  .list > li { grid-template-columns: minmax(0, 1fr) }
  .search { flex: 1 0 100%; max-width: none; padding-block: 0.5rem }
  .top nav { gap: 0 1rem; font-size: 0.875rem }
  .top nav a { padding: 0.5rem 0 0.375rem }
  .top .views { width: 100%; padding-left: 0; background: none }
  .top > strong { width: 100%; padding-top: 0.625rem }
  .zone-name { position: absolute; top: 0.3125rem; right: 1rem; max-width: 60%; overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
  .top > .badge { margin-block: 0.5rem }
  th, td { padding-inline: 0.5rem }
  table { font-size: 0.875rem }
  th:first-child { width: 40%; padding-left: 1rem }
  .diff th:first-child { width: 30% }
  input, select { padding-inline: 0.5rem; font-size: 1rem }
}
`
