export interface CsvRecord {
  cells: string[];
  /** Where the next record starts. */
  end: number;
  /** Counts the line breaks inside the record and after it. */
  lines: number;
  /** A quote was not closed, so the cell includes the rows after it. */
  isRunaway?: boolean;
}

const QUOTE = 34;

function skipBlanks(text: string, at: number, delimiter: string): number {
  let next = at;
  while (text[next] === " " || (text[next] === "\t" && delimiter !== "\t")) {
    if (text[next] === delimiter) break;
    next++;
  }
  return next;
}

/**
 * The record that starts at `from`, with its cells trimmed, or nothing if the text ends before it does. A quote that
 * does not enclose a whole cell is text, as in `5" disk`. General CSV parsers took as long as all the rest of a load.
 */
export function readRecord(text: string, from: number, delimiter: string): CsvRecord | undefined {
  const record: CsvRecord = { cells: [], end: from, lines: 1 };
  let lineEnd = text.indexOf("\n", from);
  for (let at = from; lineEnd >= 0; ) {
    const start = skipBlanks(text, at, delimiter);
    let searchFrom = start;
    let enclosed: string | undefined;
    if (text.charCodeAt(start) === QUOTE) {
      let close = text.indexOf('"', start + 1);
      while (close >= 0 && text.charCodeAt(close + 1) === QUOTE) close = text.indexOf('"', close + 2);
      if (close < 0) return undefined;
      const spansLines = close > lineEnd;
      for (; lineEnd >= 0 && lineEnd < close; record.lines++) lineEnd = text.indexOf("\n", lineEnd + 1);
      if (lineEnd < 0) return undefined;
      searchFrom = skipBlanks(text, close + 1, delimiter);
      if (searchFrom === lineEnd || text[searchFrom] === delimiter) enclosed = text.slice(start + 1, close);
      else record.isRunaway ||= spansLines;
    }
    const next = text.indexOf(delimiter, searchFrom);
    const end = next < 0 || next > lineEnd ? lineEnd : next;
    record.cells.push(
      (enclosed?.includes('"') ? enclosed.replaceAll('""', '"') : (enclosed ?? text.slice(start, end))).trim(),
    );
    at = end + 1;
    if (end === lineEnd) {
      record.end = at;
      return record;
    }
  }
  return undefined;
}
