import { bytesOf } from "./gzip.ts";
import { badFile, type DatasetSource, type Notes } from "./source.ts";

/** One pass over a file's text, with every line ending as `\n`. */
export type Text = () => AsyncIterable<string>;

const PIECE_BYTES = 1 << 16;

const BINARY_FORMATS: [signature: string, advice: string][] = [
  ["28b52ffd", "this is packed with zstd. Unpack it, or use gzip"],
  ["fd377a58", "this is packed with xz. Unpack it, or use gzip"],
  ["504b0304", "this is a zip archive or a workbook. Save it as CSV"],
  ["d0cf11e0", "this is an Excel workbook. Save it as CSV"],
  ["50415231", "this is a Parquet file. Save it as CSV or NDJSON"],
  ["fffe0000", "UTF-32 is not supported. Save it as UTF-8"],
  ["0000feff", "UTF-32 is not supported. Save it as UTF-8"],
];

export async function openText(source: DatasetSource, label: string | undefined, notes: Notes): Promise<Text> {
  const encoding = (await markedEncoding(source)) ?? label ?? (await guessEncoding(source, notes));
  try {
    new TextDecoder(encoding);
  } catch {
    throw badFile(source.name, undefined, `unknown encoding "${encoding}". Use a name such as utf-8 or windows-1252`);
  }
  if (label && !(await decodes(source, encoding))) {
    throw badFile(source.name, undefined, `the file is not valid ${encoding}. Check the dataset's encoding option`);
  }
  return () => withPlainNewlines(decode(source, encoding));
}

export function countNewlines(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

async function markedEncoding(source: DatasetSource): Promise<string | undefined> {
  const head: number[] = [];
  for await (const chunk of bytesOf(source)) {
    head.push(...chunk.subarray(0, 4));
    if (head.length >= 4) break;
  }
  const hex = Buffer.from(head).toString("hex");
  const binary = BINARY_FORMATS.find(([signature]) => hex.startsWith(signature));
  if (binary) throw badFile(source.name, undefined, binary[1]);
  if (hex.startsWith("fffe") || (head[1] === 0 && head[3] === 0)) return "utf-16le";
  if (hex.startsWith("feff") || (head[0] === 0 && head[2] === 0)) return "utf-16be";
  return undefined;
}

async function guessEncoding(source: DatasetSource, notes: Notes): Promise<string> {
  if (await decodes(source, "utf-8")) return "utf-8";
  let line = 1;
  let badLine: number | undefined;
  let hasUtf8 = false;
  for await (const piece of withPlainNewlines(decode(source, "utf-8"))) {
    const at = piece.indexOf("\uFFFD");
    if (at >= 0) badLine ??= line + countNewlines(piece.slice(0, at));
    hasUtf8 ||= /[\x80-\uFFFC]/.test(piece);
    line += countNewlines(piece);
  }
  if (hasUtf8) {
    throw badFile(source.name, badLine, "this line is not UTF-8. Fix it, or set the dataset's encoding option");
  }
  notes.warnings.push(`${source.name} is not UTF-8 and was read as Windows-1252. If that is wrong, set encoding.`);
  return "windows-1252";
}

async function decodes(source: DatasetSource, encoding: string): Promise<boolean> {
  const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: false });
  const accepts = (bytes?: Uint8Array): boolean => {
    try {
      decoder.decode(bytes, { stream: bytes !== undefined });
      return true;
    } catch {
      return false;
    }
  };
  for await (const chunk of bytesOf(source)) if (!accepts(chunk)) return false;
  return accepts();
}

/** Pieces are of about one size, however the bytes arrive. */
async function* decode(source: DatasetSource, encoding: string): AsyncIterable<string> {
  const decoder = new TextDecoder(encoding);
  let piece = "";
  for await (const chunk of bytesOf(source)) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      piece += decoder.decode(chunk.subarray(at, at + PIECE_BYTES), { stream: true });
      if (piece.length < PIECE_BYTES / 2) continue;
      yield piece;
      piece = "";
    }
  }
  yield piece + decoder.decode();
}

async function* withPlainNewlines(pieces: AsyncIterable<string>): AsyncIterable<string> {
  let held = "";
  for await (const piece of pieces) {
    // A carriage return at the end may be half of a pair. Files joined with `cat` have byte-order marks inside.
    const text = held + piece;
    held = text.endsWith("\r") ? "\r" : "";
    const lines = (held ? text.slice(0, -1) : text).replace(/\r\n?/g, "\n");
    yield lines.includes("\uFEFF") ? lines.replace(/^\uFEFF/gm, "") : lines;
  }
  if (held) yield "\n";
}
