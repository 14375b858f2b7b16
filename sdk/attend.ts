import { setTimeout as sleep } from "node:timers/promises";
import { stripVTControlCharacters, types } from "node:util";
import type { Client } from "../cli/client.ts";
import type { Errand, ErrandAnswer, Pull, ToolAnswer } from "../core/schema/api/sdk.ts";
import { asMapping } from "../core/schema/where.ts";
import { replyText } from "./reply.ts";
import type { Step } from "./steps.ts";
import { outsideSimulation, reasonOf, ToolRuntime } from "./tool-runtime.ts";
import type { Agent, Conduct, Inspector, Simulation, Trace, World } from "./types.ts";

/** The parts of one scenario that are code, and so stay in this process. */
export interface Part extends Pick<Simulation, "success">, Pick<Conduct, "tools"> {
  agent: Agent;
  script?: (Step | Inspector)[];
  world: World;
}

type Finding = Pick<ErrandAnswer, "reply" | "passed" | "error">;

const OTHER_STEPS = ["user", "agent", "judge", "proceed"];
const TRIES = 4;
const ERROR_CHARACTERS = 4000;

/** Pulling and answering are both safe to repeat. */
async function patiently<Reply>(request: () => Promise<Reply>): Promise<Reply> {
  for (let tries = 1; ; tries++) {
    try {
      return await request();
    } catch (error) {
      if (tries === TRIES || !["unavailable", "internal"].includes((error as { code: string }).code)) throw error;
      await sleep(250 * tries);
    }
  }
}

/**
 * Whether a function returns something that it reads from its argument, as `({ calls }) => calls.find(…)` does. Its
 * `undefined` then means that nothing was found, where that of an assertion means that all is well.
 */
function returnsData(inspect: Inspector): boolean {
  const source = inspect.toString();
  const [, parameters = "", body = ""] =
    /^(?:async\b)?\s*(?:function\b[^(]*)?(\([^)]*\)|[\w$]+)\s*(?:=>)?\s*(.*)$/s.exec(source) ?? [];
  const returned = body.startsWith("{") ? (/.*\breturn\s+(.*)/s.exec(body)?.[1] ?? "") : body;
  const isNested =
    body.startsWith("{") && (returned.match(/\}/g)?.length ?? 0) > (returned.match(/\{/g)?.length ?? 0) + 1;
  const root = /^[(\s]*([\w$]+)/.exec(returned)?.[1] ?? "";
  return (
    !isNested &&
    parameters
      .split(/[^\w$]+/)
      .filter(Boolean)
      .includes(root) &&
    !/\.(forEach|should)\b|\b(expect|assert)\b/.test(returned)
  );
}

/** A function that only asserts returns nothing. One that returns `match`'s null, an empty result or a step means something by it. */
function findingOf(returned: unknown, inspect: Inspector, runtime: ToolRuntime): Finding {
  const [[step, reason] = [], ...more] = Object.entries(asMapping(returned));
  if (step === "fail" && more.length === 0)
    return { error: (typeof reason === "string" && reason) || "the script failed" };
  if (step && more.length === 0 && OTHER_STEPS.includes(step))
    runtime.invalidate(
      `A function of the script gave the step ${step}, which is not taken. Put ${step}() in the script itself.`,
    );
  const isEmpty = Array.isArray(returned)
    ? returned.length === 0
    : (types.isSet(returned) || types.isMap(returned)) && returned.size === 0;
  if (returned === 0 || Number.isNaN(returned) || isEmpty || (returned === undefined && returnsData(inspect)))
    return {};
  return { passed: returned !== false && returned !== null };
}

async function perform(
  { kind, step = 0, transcript: messages }: Errand,
  part: Part,
  runtime: ToolRuntime,
  threadId: string,
): Promise<Finding> {
  const last = (role: string): string => messages.findLast((message) => message.role === role)?.content ?? "";
  if (kind === "abandon") return {};
  if (kind === "reply") {
    const turn = { message: last("user"), messages, threadId };
    return { reply: await runtime.act(async () => replyText(part.agent(turn))).finally(() => runtime.settle()) };
  }
  await (kind === "finish" ? runtime.finish() : runtime.settle());
  const trace: Trace = { messages, reply: last("assistant"), calls: runtime.calls };
  if (kind === "inspect") {
    const inspect = part.script?.[step] as Inspector;
    return findingOf(await outsideSimulation(() => inspect({ ...trace, world: runtime.world })), inspect, runtime);
  }
  runtime.review();
  const passed = await outsideSimulation(() => part.success?.(runtime.world, trace));
  return typeof passed === "boolean" ? { passed } : {};
}

/** Does the work that a simulation asks for until it ends. Polling goes on meanwhile, to show that this process is alive. */
export async function attend(client: Client, id: string, part: Part): Promise<void> {
  const path = `/sdk/simulations/${id}`;
  const runtime = new ToolRuntime(part.world, part.tools, (question) =>
    client.post<ToolAnswer>(`${path}/tool`, question),
  );
  const broken = new AbortController();
  let latest = 0;

  async function answer(errand: Errand): Promise<void> {
    const finding = await perform(errand, part, runtime, id).catch((error): Finding => {
      const account = (errand.kind === "reply" && error?.stack) || reasonOf(error);
      return { error: stripVTControlCharacters(String(account)).slice(0, ERROR_CHARACTERS) };
    });
    if (errand.number !== latest) return;
    const body: ErrandAnswer = { number: errand.number, ...finding, ...runtime.report() };
    await patiently(() => client.post(`${path}/errand`, body));
  }

  try {
    for (;;) {
      const pull = (): Promise<Pull> => {
        broken.signal.throwIfAborted();
        return client.request("GET", `${path}/errand`, { query: { after: latest }, signal: broken.signal });
      };
      const { errand, is_over } = await patiently(pull).catch((error) => Promise.reject(broken.signal.reason ?? error));
      if (is_over) return;
      if (!errand) continue;
      latest = errand.number;
      answer(errand).catch((error) => broken.abort(error));
    }
  } finally {
    latest = -1;
    runtime.leave();
  }
}
