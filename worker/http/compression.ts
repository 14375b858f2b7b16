import { brotliDecompressSync, constants, unzipSync } from "node:zlib";
import type { HeaderList } from "../../core/schema/envelope.ts";

const maxOutputLength = 64 * 1024 * 1024;

/** Undoes a body's `Content-Encoding`. With `partial`, the start of a body gives the start of its text. */
export function decompress(body: Uint8Array, headers: HeaderList, { partial = false } = {}): Uint8Array {
  const encoding = headers.find(([name]) => name === "content-encoding")?.[1].toLowerCase() ?? "identity";
  if (body.length === 0 || encoding === "identity") return body;
  if (encoding === "gzip" || encoding === "deflate") {
    return unzipSync(body, { maxOutputLength, finishFlush: partial ? constants.Z_SYNC_FLUSH : constants.Z_FINISH });
  }
  if (encoding !== "br") throw new Error(`unknown content encoding "${encoding}"`);
  const finishFlush = partial ? constants.BROTLI_OPERATION_FLUSH : constants.BROTLI_OPERATION_FINISH;
  return brotliDecompressSync(body, { maxOutputLength, finishFlush });
}
