import type { Readable } from "node:stream";
import type { LogLine } from "../../core/schema/runner.ts";

const MAX_LINES = 2000;
const MAX_CHARACTERS = 512 * 1024;
const MAX_LINE = 32 * 1024;

/** The end of a process's output, in bounded memory however much it prints. */
export class Output {
  dropped = 0;
  readonly #lines: LogLine[] = [];
  readonly #unfinished = { stdout: "", stderr: "" };
  #characters = 0;

  follow(source: Readable | null, stream: LogLine["stream"]): void {
    source?.setEncoding("utf8").on("data", (chunk: string) => {
      const lines = (this.#unfinished[stream] + chunk).split("\n");
      this.#unfinished[stream] = (lines.pop() ?? "").slice(0, MAX_LINE + 1);
      this.dropped += Math.max(0, lines.length - MAX_LINES);
      for (const line of lines.slice(-MAX_LINES)) this.#add(stream, line);
      this.#trim();
    });
  }

  lines(): LogLine[] {
    for (const stream of ["stdout", "stderr"] as const) {
      if (this.#unfinished[stream]) this.#add(stream, this.#unfinished[stream]);
      this.#unfinished[stream] = "";
    }
    return this.#lines;
  }

  #add(stream: LogLine["stream"], line: string): void {
    // A long line loses its last word too: half a secret would slip past masking.
    const cut = () => line.slice(0, Math.max(line.lastIndexOf(" ", MAX_LINE), MAX_LINE - 1024));
    const text = line.length > MAX_LINE ? `${cut()} [line cut]` : line.replace(/\r$/, "");
    this.#lines.push({ at: Date.now(), stream, text });
    this.#characters += text.length;
  }

  #trim(): void {
    let count = 0;
    while (this.#lines.length - count > MAX_LINES || this.#characters > MAX_CHARACTERS) {
      this.#characters -= this.#lines[count++]?.text.length ?? 0;
    }
    this.#lines.splice(0, count);
    this.dropped += count;
  }
}
