// An apostrophe keeps a spreadsheet from running a cell as a formula. Text that already looks guarded gets one more,
// so that taking one off always gives the text back.

const FORMULA = /^'*\s*[=+\-@\t\r]/;

export function guarded(text: string): string {
  return FORMULA.test(text) ? `'${text}` : text;
}

export function unguarded(cell: string): string {
  return cell[0] === "'" && FORMULA.test(cell) ? cell.slice(1) : cell;
}
