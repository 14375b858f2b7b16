import { and, type Column, desc, eq, lt, type SQL, sql } from "drizzle-orm";
import type { Page } from "../../core/schema/api/common.ts";
import type { SearchHit, SearchQuery } from "../../core/schema/api/traces.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import { MARKS } from "./caveats.ts";
import { database, type Storage, toPage } from "./database.ts";
import { simulations } from "./tables/core.ts";
import { traceTexts } from "./tables/traces.ts";

const MAX_CHARACTERS = 200_000;
const MAX_TERMS = 12;

export function searchable(whole: string): { text: string; folded: string | null } {
  const text = whole.slice(0, MAX_CHARACTERS).toWellFormed().replaceAll("\0", " ");
  return { text, folded: /(?![A-Z])\p{Changes_When_Lowercased}/u.test(text) ? text.toLowerCase() : null };
}

/** What was said, then what was called, then what came back, so that a cut loses the least. */
export function textOfTrace(events: TraceEvent[]): string {
  const [said, called, returned]: [string[], string[], string[]] = [[], [], []];
  for (const event of events) {
    if (event.type === "message") said.push(event.content);
    if (event.type === "service_call" || event.type === "tool_call") {
      called.push(`${event.name} ${JSON.stringify(event.arguments)}`);
      returned.push(event.type === "tool_call" ? (event.result ?? event.error ?? "") : event.response.body);
    }
    if (event.type !== "model_call" || event.by !== "agent") continue;
    called.push(...event.tool_calls.map((call) => `${call.name} ${JSON.stringify(call.arguments)}`));
    returned.push(...event.tool_results.map(({ content }) => content));
  }
  return [said, called, returned].flat().join("\n");
}

export function termsOf(query: string): string[] {
  const terms = [...query.toLowerCase().matchAll(/"([^"]+)"|\S+/g)].map(([all, quoted]) => quoted ?? all);
  if (terms.length <= MAX_TERMS) return terms;
  throw new SoundstageError("invalid", `A search takes at most ${MAX_TERMS} words. Put a phrase in double quotes.`);
}

/** Where the term is in the text, from 1, or 0. */
export function placeOf(term: string, text: Column | SQL, folded: Column | SQL): SQL<number> {
  return sql`instr(coalesce(${folded}, lower(${text})), ${term})`;
}

export function excerptAt(place: SQL<number>, text: Column | SQL): SQL<string> {
  return sql`substr(${text}, max(1, ${place} - 50), 200)`;
}

/** Newest first. A simulation from before texts were kept is searched by its result. */
export async function searchTraces(storage: Storage, query: SearchQuery): Promise<Page<SearchHit>> {
  const { id, run_id, scenario_id, trial, status } = simulations;
  const text = sql`coalesce(${traceTexts.text}, ${simulations.result}, '')`;
  const terms = termsOf(query.q);
  const rows = await database(storage)
    .select({
      id,
      run_id,
      scenario_id,
      trial,
      status,
      ...MARKS,
      excerpt: excerptAt(placeOf(terms[0] ?? "", text, traceTexts.folded), text),
    })
    .from(simulations)
    .leftJoin(traceTexts, eq(traceTexts.simulation_id, id))
    .where(
      and(
        query.cursor ? lt(id, query.cursor) : undefined,
        query.run_id ? eq(run_id, query.run_id) : undefined,
        query.status && eq(status, query.status),
        ...terms.map((term) => placeOf(term, text, traceTexts.folded)),
      ),
    )
    .orderBy(desc(id))
    .limit(query.limit + 1);
  return toPage(rows, query.limit, (hit) => hit.id);
}
