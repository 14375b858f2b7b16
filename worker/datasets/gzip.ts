import { Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { messageOf } from "../../core/schema/error.ts";
import { LIMITS } from "../../core/schema/limits.ts";
import { badFile, type DatasetSource } from "./source.ts";

/** A file's bytes, unpacked if it is gzipped. Rotated logs that were joined with `cat` are read to the end. */
export async function* bytesOf(source: DatasetSource, limit = LIMITS.unpackedDataset): AsyncIterable<Uint8Array> {
  const chunks = (await source.open())[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  for (let next = await chunks.next(); !next.done; next = await chunks.next()) {
    head = Buffer.concat([head, next.value]);
    if (head.length >= 2) break;
  }
  async function* whole(): AsyncIterable<Uint8Array> {
    try {
      yield head;
      for (let next = await chunks.next(); !next.done; next = await chunks.next()) yield next.value;
    } finally {
      await chunks.return?.();
    }
  }
  if (head[0] !== 0x1f || head[1] !== 0x8b) return yield* whole();

  const packed = Readable.from(whole(), { objectMode: false });
  const unpacked = packed.pipe(createGunzip({ chunkSize: 1 << 16 }));
  packed.on("error", (error) => unpacked.destroy(error));
  let size = 0;
  try {
    for await (const chunk of unpacked) {
      size += chunk.length;
      if (size > limit.most) throw new Error(`it holds more than ${limit.stated}`);
      yield chunk;
    }
  } catch (error) {
    throw badFile(source.name, undefined, `the gzip cannot be unpacked: ${messageOf(error)}`);
  } finally {
    packed.destroy();
  }
}
