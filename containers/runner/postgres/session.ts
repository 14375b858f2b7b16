import { connect } from "node:net";
import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { Fault } from "../../../core/schema/faults.ts";
import { DATABASE_NAME, type SqlEvent } from "../../../core/schema/runner.ts";
import { splitSql } from "./split-sql.ts";
import { type Message, message, messagesOf, readBind, textsIn } from "./wire.ts";

const PROTOCOL_3 = 3;
const SLOW_MS = 2000;

/** Who hears of the agent's statements. */
export interface Listener {
  /** Given only when the scenario has a fault for them. */
  rule?(event: SqlEvent): Promise<Fault | null>;
  ran(event: SqlEvent): Promise<void>;
  /** A statement has begun (1) or ended (-1). */
  count(change: number): void;
}

/** What the server answers with one ReadyForQuery. */
interface Batch {
  events: SqlEvent[];
  outcomes: NonNullable<SqlEvent["outcome"]>[];
  isSimple?: boolean;
  fault?: Fault;
}

/** Any name of a database leads to the one there is, and a user that the schema lacks is the superuser. */
function redirected({ bytes, body }: Message, roles: string[]): Buffer {
  if (body.readInt16BE() !== PROTOCOL_3) return bytes;
  const texts = textsIn(body.subarray(4));
  const settings = new Map(
    texts.flatMap((text, at): [string, string][] => (at % 2 === 0 && text ? [[text, texts[at + 1] ?? ""]] : [])),
  );
  settings.set("database", DATABASE_NAME);
  if (!roles.includes(settings.get("user") ?? "")) settings.set("user", "postgres");
  return message("", Buffer.concat([body.subarray(0, 4), Buffer.from(`${[...settings].flat().join("\0")}\0\0`)]));
}

/** A statement that fails on the server, so that a transaction round it is aborted as it would be. A failed COMMIT ends it. */
function failing({ message: text = "the database system is unavailable" }: Fault, events: SqlEvent[]): Buffer {
  const first = events.some((event) => /^\s*(COMMIT|END)\b/i.test(event.text)) ? "ROLLBACK; " : "";
  const literal = `convert_from(decode('${Buffer.from(text).toString("hex")}', 'hex'), 'UTF8')`;
  return message("Q", `${first}DO $$ BEGIN RAISE EXCEPTION USING ERRCODE = '58000', MESSAGE = ${literal}; END $$\0`);
}

/** Carries one connection of the agent to the server, and tells the listener of each statement before the agent hears its end. */
export async function carry(client: Duplex, socket: string, roles: string[], listener: Listener): Promise<void> {
  const server = connect(socket).on("error", () => {});
  const prepared = new Map<string, string>();
  const sent: Batch[] = [];
  let open: Batch = { events: [], outcomes: [] };
  const hungUp = new AbortController();
  client.once("close", () => hungUp.abort());
  const wait = (ms: number): Promise<void> => sleep(ms, undefined, { signal: hungUp.signal });

  async function tell({ events, outcomes, fault, isSimple }: Batch): Promise<void> {
    for (const [at, event] of events.entries()) {
      const outcome = (isSimple ? outcomes.at(-1) : outcomes[at]) ?? { error: "it did not finish" };
      const texts = isSimple && outcomes.length > 1 && "command" in outcome ? splitSql(event.text) : undefined;
      const parts = texts?.map(({ sql }, part) => ({ text: sql, outcome: outcomes[part] }));
      await listener.ran({ ...event, outcome, fault, parts });
    }
  }

  async function upwards(): Promise<void> {
    let held: Buffer[] = [];
    let bound: Pick<SqlEvent, "text" | "values"> = { text: "" };
    let isBegun = false;
    for await (const messages of messagesOf(client, true)) {
      for (const one of messages) {
        const { type, body } = one;
        held.push(type ? one.bytes : redirected(one, roles));
        if (type === "P") prepared.set(...(textsIn(body, 2) as [string, string]));
        if (type === "B") {
          const { statement, values } = readBind(body);
          bound = { text: prepared.get(statement) ?? "", ...(values.length > 0 && { values }) };
        }
        if (type === "E") open.events.push({ ...bound, at: Date.now() });
        if (type === "Q") open.events.push({ text: textsIn(body)[0] ?? "", at: Date.now() });
        if (/[PBDEC]/.test(type)) continue;
        if (type === "Q" || type === "S") {
          const batch = { ...open, isSimple: type === "Q" };
          open = { events: [], outcomes: [] };
          // A part that the server already has cannot be taken back, so a cursor's statements meet no fault.
          for (const event of isBegun ? [] : batch.events) batch.fault ??= (await listener.rule?.(event)) ?? undefined;
          if (batch.fault?.type === "timeout") {
            await tell(batch);
            return wait(batch.fault.delay_ms ?? 86_400_000);
          }
          if (batch.fault?.type === "error") held = [failing(batch.fault, batch.events)];
          sent.push(batch);
          listener.count(1);
        }
        isBegun = type === "H";
        server.write(Buffer.concat(held.splice(0)));
      }
    }
  }

  async function downwards(): Promise<void> {
    let held: Buffer[] = [];
    for await (const messages of messagesOf(server)) {
      for (const { type, bytes, body } of messages) {
        const batch = sent[0] ?? open;
        held.push(bytes);
        if (type === "C") batch.outcomes.push({ command: textsIn(body)[0] ?? "" });
        if (type === "I" || type === "s") batch.outcomes.push({ command: "" });
        if (type === "E")
          batch.outcomes.push({
            error:
              textsIn(body)
                .find((field) => field.startsWith("M"))
                ?.slice(1) ?? "",
          });
        if (type !== "Z" || batch === open) continue;
        await tell(batch);
        if (batch.fault?.type === "slow") await wait(batch.fault.delay_ms ?? SLOW_MS).catch(() => {});
        sent.shift();
        listener.count(-1);
        if (batch.fault?.type === "lost_reply") return;
      }
      // COPY waits for the agent's rows, so its call for them is never held back.
      if (sent[0]?.fault && !messages.some(({ type }) => type === "G")) continue;
      client.write(Buffer.concat(held));
      held = [];
    }
  }

  // The server is left to finish what it was sent, as it would be if a real connection broke.
  const up = upwards()
    .catch(() => {})
    .finally(() => server.end());
  await downwards().catch(() => {});
  server.destroy();
  client.end(() => client.destroy());
  await up;
  listener.count(-sent.length);
  for (const batch of [...sent, open]) await tell(batch);
}
