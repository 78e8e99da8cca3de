// Text in CSV, for the commands and for the pages: no imports, and nothing of Node.

// What a spreadsheet would take for a formula, a number, a date or a truth value.
const NOT_TEXT =
  /^\P{L}|^(true|false)$|^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d[\d\W]*$/iu;

/** A quoted CSV cell that a spreadsheet shows as text and never evaluates. */
export function csvText(text: string): string {
  // Where the separator is a semicolon, a cell starts after each one.
  const inert = text.replace(/([;\t\r\n])(?=[\s"]*[=+@-])/g, "$1'");
  return `"${NOT_TEXT.test(text) ? "'" : ''}${inert.replace(/"/g, '""')}"`;
}
