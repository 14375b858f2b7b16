import type { Problem } from "../schema/error.ts";

/** Text with `\n` line ends, from a file as an editor or a Windows shell saved it. */
export function decodeText(content: Uint8Array | string, problems: Problem[]): string {
  const text = typeof content === "string" ? content : decodeBytes(content, problems);
  return text.replace(/^\uFEFF+/, "").replace(/\r\r?\n|\r/g, "\n");
}

function decodeBytes(bytes: Uint8Array, problems: Problem[]): string {
  const [first, second] = bytes;
  // With no byte-order mark, UTF-16 shows by the zero half of its first character.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return new TextDecoder("utf-16le").decode(bytes);
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    return decodeLegacy(bytes, problems);
  }
}

/** No file names its code page. A garbled text in a negative check would pass for ever, so the guess is never silent. */
function decodeLegacy(bytes: Uint8Array, problems: Problem[]): string {
  const text = new TextDecoder("windows-1252").decode(bytes);
  const line = new TextDecoder().decode(bytes).split("\uFFFD")[0]?.split("\n").length;
  // Western text has few accents in a row, unlike other scripts, and none of the pairs that garbled UTF-8 starts with.
  const isWestern = !/[^\p{ASCII}]{4}|[ÂÃ][\xa0-\xbf]|â€/u.test(text);
  problems.push(
    isWestern
      ? { severity: "warning", line, message: "is not UTF-8, so it was read as Windows-1252" }
      : { severity: "error", line, message: "is not UTF-8, and its encoding cannot be told; save the file as UTF-8" },
  );
  return text;
}
