import type { SqlEvent } from "../../core/schema/runner.ts";
import { buffered, inEnvelope, type Outbound } from "../http/exchange.ts";
import type { EgressContext } from "./context.ts";
import { describeInjection } from "./faults.ts";

/** Hears from the runner of a statement: at `/rule` before it is run, if a fault may apply, and at `/ran` afterwards. */
export async function answerDatabase({ sink, injector, world }: EgressContext, request: Outbound): Promise<Response> {
  const { text, values, at, outcome, fault, parts }: SqlEvent = JSON.parse(new TextDecoder().decode(request.bytes));
  const call = { name: "postgres.query", arguments: { text, ...(values && { values }) } };
  const head = { method: "SQL", url: "postgresql://localhost/", headers: [] };
  if (!outcome) {
    const ruled = await buffered(Response.json(injector.rule(head, call, { onlyByTool: true }).fault ?? null));
    return inEnvelope(ruled, ruled.bytes);
  }
  // What the agent writes as it starts, such as its migrations, is part of the starting state.
  const statements = sink.transcript.length > 0 ? (parts ?? [{ text, outcome }]) : [];
  for (const part of statements)
    if (part.outcome && "command" in part.outcome) world.postgres?.ran(part.text, part.outcome.command);
  const bytes = Buffer.from(text);
  const response = await buffered(Response.json(outcome, { status: "error" in outcome ? 400 : 200 }));
  sink.serviceCall(
    { at, request: { ...head, bytes, size: bytes.length }, response },
    { ...call, service: "postgres", injected: describeInjection({ fault }) },
  );
  return inEnvelope({ status: 204, headers: [] }, null);
}
