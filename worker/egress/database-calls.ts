import type { SqlEvent } from "../../core/schema/runner.ts";
import { buffered, inEnvelope, type Outbound } from "../http/exchange.ts";
import type { Routing } from "./context.ts";
import { describeRuling } from "./faults.ts";

/** Hears from the runner of a statement: at `/rule` before it is run, if it may be harmed, and at `/ran` afterwards. */
export async function answerDatabase({ witness, interference }: Routing, request: Outbound): Promise<Response> {
  const { text, values, at, outcome, fault }: SqlEvent = JSON.parse(new TextDecoder().decode(request.bytes));
  const call = { name: "postgres.query", arguments: { text, ...(values && { values }) } };
  const head = { method: "SQL", url: "postgresql://localhost/", headers: [] };
  if (!outcome) {
    const ruled = await buffered(Response.json(interference.rule(head, call, { onlyByTool: true }).fault ?? null));
    return inEnvelope(ruled, ruled.bytes);
  }
  const bytes = Buffer.from(text);
  const response = await buffered(Response.json(outcome, { status: "error" in outcome ? 400 : 200 }));
  witness.serviceCall(
    { at, request: { ...head, bytes, size: bytes.length }, response },
    { ...call, service: "postgres", injected: describeRuling({ fault }) },
  );
  return inEnvelope({ status: 204, headers: [] }, null);
}
