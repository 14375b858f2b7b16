import type { TraceEvent } from "../../core/schema/trace.ts";
import type { Storage } from "./database.ts";

/** A simulation's trace is kept in its own Durable Object. */
export interface TraceStorage extends Storage {
  SIMULATION: { getByName(id: string): { trace(): Promise<ReadableStream> } };
}

/** A simulation's events so far. A Durable Object may be reset under a call, so it is asked twice. */
export async function storedTrace({ SIMULATION }: TraceStorage, id: string): Promise<TraceEvent[]> {
  const ask = async (): Promise<TraceEvent[]> => new Response(await SIMULATION.getByName(id).trace()).json();
  return ask().catch(ask);
}
