import { Header } from "tar/header";
import { Parser } from "tar/parse";
import type { ReadEntry } from "tar/read-entry";

const BLOCK = 512;

/** A tar archive of one file. */
export function archiveOf(path: string, text: string): Buffer {
  const content = Buffer.from(text);
  // Its header, its content in whole blocks, and the two empty blocks that end an archive.
  const archive = Buffer.alloc(BLOCK * (Math.ceil(content.length / BLOCK) + 3));
  new Header({ type: "File", path, mode: 0o644, size: content.length }).encode(archive);
  content.copy(archive, BLOCK);
  return archive;
}

/** The texts of the files in a gzipped tar archive that `isWanted` picks, by name. */
export async function textsIn(
  archive: ReadableStream<Uint8Array>,
  isWanted: (name: string, size: number) => boolean,
): Promise<Map<string, string>> {
  const files = new Map<string, Buffer[]>();
  const parser = new Parser({
    onReadEntry(entry: ReadEntry) {
      const name = entry.path.replace(/^\.\//, "");
      if (!isWanted(name, entry.size)) return void entry.resume();
      const chunks: Buffer[] = [];
      files.set(name, chunks);
      entry.on("data", (chunk) => chunks.push(chunk));
    },
  });
  for await (const chunk of archive.pipeThrough(new DecompressionStream("gzip"))) parser.write(Buffer.from(chunk));
  await new Promise<void>((resolve, reject) => parser.on("error", reject).end(resolve));
  return new Map([...files].map(([name, chunks]) => [name, Buffer.concat(chunks).toString()]));
}
