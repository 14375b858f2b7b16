import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { decodeText } from "../core/files/decode.ts";
import { SoundstageError } from "../core/schema/error.ts";
import { shutDown } from "./shutdown.ts";
import { plain } from "./terminal.ts";

async function ask(question: string, output: Writable): Promise<string> {
  const lines = createInterface({ input: process.stdin, output, terminal: true });
  lines.on("SIGINT", () => shutDown(130));
  // Ctrl-D is an empty answer.
  return lines
    .question(plain(question))
    .catch(() => "")
    .finally(() => lines.close());
}

/** A value that is kept out of the shell's history: piped in, or typed unseen. */
export async function readSecret(what: string): Promise<string> {
  if (!process.stdin.isTTY) return decodeText(await buffer(process.stdin), []).replace(/\n$/, "");
  process.stderr.write(plain(`${what}: `));
  const value = await ask("", new Writable({ write: (_chunk, _encoding, done) => done() }));
  process.stderr.write("\n");
  return value;
}

export async function confirm(consequence: string): Promise<void> {
  if (!process.stdin.isTTY) throw new SoundstageError("invalid", `${consequence} Add --yes to go ahead.`);
  if (!/^y(es)?$/i.test((await ask(`${consequence} Go ahead? [y/N] `, process.stderr)).trim()))
    throw new SoundstageError("invalid", "Nothing was changed.");
}
