import { closeSync, fchmodSync, openSync, readSync, rmSync } from "node:fs";
import { join } from "node:path";
import { StringDecoder } from "node:string_decoder";
import { REPORTS_FILE, type Report } from "../preload/report.ts";

export interface Timer {
  setAt: number;
  ms: number;
  isInterval?: boolean;
}

/** What the preloads have told of one agent. */
export class Reports {
  /** When each host was first about to be called. */
  readonly beganAt = new Map<string, number>();
  /** The connections that were refused, less those to a port that answered later. */
  refused: { host: string; port: number }[] = [];
  /** How many were refused in all. */
  refusals = 0;
  /** The local ports of the TLS clients that are known to accept the sandbox's certificates. */
  readonly trusting = new Set<number>();
  /** When timers were set, by their length. */
  readonly timersSet = new Map<number, Set<number>>();
  readonly #timers = new Map<string, Timer[]>();
  readonly #file: number;
  readonly #decoder = new StringDecoder();
  readonly #buffer = Buffer.allocUnsafe(65_536);
  #rest = "";
  #isClosed = false;

  /** Starts the file anew. `support` is the preloads' folder. */
  constructor(support: string) {
    const path = join(support, REPORTS_FILE);
    rmSync(path, { force: true, recursive: true });
    this.#file = openSync(path, "w+");
    // An image may run a part of the agent as another user.
    fchmodSync(this.#file, 0o622);
  }

  /** The timers that have not yet gone off. */
  get timers(): Timer[] {
    return [...this.#timers.values()].flat().filter(({ setAt, ms }) => setAt + ms > Date.now());
  }

  /** Takes in what has been written since the last time. */
  read(): void {
    while (!this.#isClosed) {
      const size = readSync(this.#file, this.#buffer);
      if (size === 0) return;
      const lines = (this.#rest + this.#decoder.write(this.#buffer.subarray(0, size))).split("\n");
      this.#rest = lines.pop() ?? "";
      for (const line of lines) {
        try {
          this.#take(JSON.parse(line));
        } catch {
          // A process that was killed as it wrote leaves half a line.
        }
      }
    }
  }

  close(): void {
    this.read();
    this.#isClosed = true;
    closeSync(this.#file);
  }

  #take(report: Report): void {
    switch (report.type) {
      case "timers": {
        const timers = report.timers.map(([setAt, ms, isInterval]) => ({ setAt, ms, isInterval }));
        for (const { setAt, ms } of timers)
          this.timersSet.set(ms, (this.timersSet.get(ms) ?? new Set<number>()).add(setAt));
        if (timers.length > 0) this.#timers.set(report.from, timers);
        else this.#timers.delete(report.from);
        break;
      }
      case "began":
        if (!this.beganAt.has(report.host)) this.beganAt.set(report.host, report.at);
        break;
      case "refused":
        // The kernel's failures are compared with this count for IPv4 alone.
        if (!report.host.includes(":")) this.refusals++;
        if (!this.refused.some(({ host, port }) => host === report.host && port === report.port))
          this.refused.push({ host: report.host.toLowerCase(), port: report.port });
        break;
      case "connected":
        this.refused = this.refused.filter(({ port }) => port !== report.port);
        break;
      case "trust":
        if (report.trusts) this.trusting.add(report.port);
        else this.trusting.delete(report.port);
    }
  }
}
