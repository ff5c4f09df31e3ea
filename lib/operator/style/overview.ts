export const OVERVIEW = `
`
