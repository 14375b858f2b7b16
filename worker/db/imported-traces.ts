import { runOf } from "../../core/schema/simulation-id.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import type { Storage } from "./database.ts";

/** An import is graded and kept in parts of this many conversations, since an object for each would be slow. */
export const PART = 50;

export const tracesKey = (runId: string, part: number): string => `runs/${runId}/traces/${part}.json`;

/** Reads the traces of simulations that were imported, holding on to the part that it read last. */
export class ImportedTraces {
  readonly #files: R2Bucket;
  #last?: { key: string; traces?: TraceEvent[][] };

  constructor({ FILES }: Pick<Storage, "FILES">) {
    this.#files = FILES;
  }

  /** Undefined for a simulation of any other kind. */
  async of(simulationId: string): Promise<TraceEvent[] | undefined> {
    const position = Number(simulationId.split("_").at(-1));
    const key = tracesKey(runOf(simulationId), Math.floor(position / PART));
    if (this.#last?.key !== key) this.#last = { key, traces: await (await this.#files.get(key))?.json() };
    return this.#last.traces?.[position % PART];
  }
}
