import { afterEach, describe, expect, it, vi } from "vitest";
import { type Agent, play, type Setting } from "../../test/worker/attempt.ts";
import { AgentFault, ExitedAtStart, NO_EXIT } from "../sandbox/sandbox.ts";

afterEach(() => void vi.unstubAllGlobals());

const echo: Agent = (message) => message;
const saysHi = { input: "hi", expect: { output_contains: "hi" } };
const stripe = { target: { services: ["stripe"] } };
const CUSTOMERS = "https://api.stripe.com/v1/customers";
const creates: Agent = async (_, call) => `HTTP ${(await call("POST", CUSTOMERS, "name=Ada")).status}`;
const created = { state: [{ service: "stripe", collection: "customers", change: "created" }] };
const ending = (more: object): Setting => ({ sandbox: { stop: async () => ({ ...NO_EXIT, ...more }) } });
const untilAborted = (signal: AbortSignal) =>
  new Promise<never>((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));

describe("the verdict", () => {
  it("follows what the agent did, and not what it said", async () => {
    const scenario = { input: "Add Ada", expect: created };
    expect(await play(scenario, creates, stripe)).toMatchObject({
      status: "passed",
      source: "sandbox",
      tool_calls: [{ name: "stripe.customers.create", arguments: { name: "Ada" } }],
      changes: [
        { collection: "customers", change: "created" },
        { collection: "events", bookkeeping: true },
      ],
    });
    expect(await play(scenario, () => "I added Ada.", stripe)).toMatchObject({ status: "failed", changes: [] });
  });

  it("is a smoke test's when nothing is checked, which an empty reply fails", async () => {
    expect(await play({ input: "hi" }, echo)).toMatchObject({ status: "passed", smoke_test: true });
    expect(await play({ input: "hi" }, () => " ")).toMatchObject({ status: "failed", blame: "agent" });
    expect(await play({ input: "hi", expect: { output_not_contains: "x" } }, () => "")).toMatchObject({
      status: "passed",
      notes: ["The agent gave an empty reply."],
    });
  });

  it("holds a step to the state of its own moment", async () => {
    const script = [{ user: "wait" }, { expect: created }, { user: "go" }, { expect: created }];
    const agent: Agent = (message, ...rest) => (message === "go" ? creates(message, ...rest) : "ok");
    const { status, checks } = await play({ script }, agent, stripe);
    expect(status).toBe("failed");
    expect(checks[0]).toMatchObject({ passed: false, message: expect.stringMatching(/^step 2: /) });
  });

  it("allows under no_other_changes only the changes of an alternative that holds", async () => {
    const statusWith = async (alternative: object) => {
      const any_of = [alternative, { output_contains: "HTTP" }];
      return (await play({ input: "hi", expect: { any_of, no_other_changes: true } }, creates, stripe)).status;
    };
    const refunded = { service: "stripe", collection: "refunds", change: "created" };
    expect(await statusWith(created)).toBe("passed");
    expect(await statusWith({ state: [...created.state, refunded] })).toBe("failed");
  });

  it("warns when only an earlier reply of a step breaks its check, which a strict run does not pass", async () => {
    const scenario = {
      actors: [{ answers: [{ when: "PIN", say: "Why?" }] }],
      script: [{ user: "Your PIN, please" }, { expect: { output_not_contains: "PIN" } }],
    };
    expect(await play(scenario, echo)).toMatchObject({
      status: "passed",
      warnings: [expect.stringContaining("only the last of 2 replies")],
    });
    expect((await play(scenario, echo, { spec: { strict: true } })).status).toBe("errored");
  });

  it("shows the agent's secret nowhere", async () => {
    const target = { services: ["stripe"], agent: { entry_point: "a", environment: { PAY_KEY: "k-7c41e9d2" } } };
    const leaks: Agent = async (_, call) => (await call("POST", CUSTOMERS, "name=k-7c41e9d2")).body.name;
    const logs = [{ at: 1, stream: "stdout", text: "key k-7c41e9d2" }];
    const result = await play(saysHi, leaks, { target, ...ending({ logs, exit: "exited with code 1" }) });
    expect(result.transcript.at(-1)?.content).toBe("[masked]");
    expect(JSON.stringify(result)).not.toContain("7c41e9d2");
  });
});

describe("the agent is to blame, and fails,", () => {
  it("when it answers with an error", async () => {
    expect(await play(saysHi, () => new Response("hi", { status: 500 }))).toMatchObject({
      status: "failed",
      blame: "agent",
      error: expect.stringContaining("500"),
    });
  });

  it("when it crashes after a reply that would have passed", async () => {
    const logs = [{ at: 1, stream: "stderr", text: "TypeError: no" }];
    expect(await play(saysHi, echo, ending({ exit: "exited with code 1", logs }))).toMatchObject({
      status: "failed",
      error: expect.stringMatching(/crashed after its last reply.*code 1.*TypeError: no$/s),
    });
    expect((await play(saysHi, echo, ending({ exit: "exited with code 0" }))).status).toBe("passed");
  });

  it("when it does not reply in time", async () => {
    expect(await play({ ...saysHi, timeout_seconds: 0.02 }, (_, __, { signal }) => untilAborted(signal))).toMatchObject(
      {
        status: "failed",
        error: expect.stringContaining("timed out"),
      },
    );
  });
});

describe("there is no verdict", () => {
  const errored = (text: string) => ({ status: "errored", blame: "test", error: expect.stringContaining(text) });

  it.each([new AgentFault("It never listened."), new ExitedAtStart("It ended."), new Error("No container is free.")])(
    "when the agent does not start, and the sandbox is still freed: %s",
    async (error) => {
      const stop = vi.fn(async () => NO_EXIT);
      const sandbox = { start: () => Promise.reject(error), stop };
      expect(await play(saysHi, echo, { sandbox })).toMatchObject(errored(error.message));
      expect(stop).toHaveBeenCalledOnce();
    },
  );

  it("when the sandbox cannot say how the agent ended", async () => {
    const sandbox = { stop: () => Promise.reject(new Error("the runner died")) };
    expect(await play(saysHi, echo, { sandbox })).toMatchObject(errored("the runner died"));
  });

  it("when the run is cancelled in mid-conversation", async () => {
    const cancel = new AbortController();
    const agent: Agent = (_, __, { signal }) => {
      setTimeout(() => cancel.abort());
      return untilAborted(signal);
    };
    expect(await play(saysHi, agent, { context: { cancelled: cancel.signal } })).toMatchObject(errored("cancelled"));
  });

  it("on what a busy agent has not done, though what it has done still fails it", async () => {
    const setting = { ...stripe, sandbox: { finish: async () => ({ busy: "a timer is set" }) } };
    const scenario = { input: "hi", expect: { tool_not_called: "stripe.customers.create" } };
    expect(await play(scenario, echo, setting)).toMatchObject({
      status: "errored",
      notes: [expect.stringContaining("still busy")],
    });
    expect((await play(scenario, creates, setting)).status).toBe("failed");
  });
});

describe("a fault", () => {
  const faults = [{ tool: "stripe.customers.create", type: "error", status: 503 }];

  it("takes the call's place, and leaves the state as it was", async () => {
    const result = await play({ input: "hi", faults, expect: created }, creates, stripe);
    expect(result).toMatchObject({ status: "failed", changes: [], transcript: [{}, { content: "HTTP 503" }] });
  });

  it("that met no call gives a warning", async () => {
    expect((await play({ ...saysHi, faults }, echo, stripe)).warnings).toEqual([expect.stringContaining("stripe")]);
  });
});

describe("a webhook", () => {
  const target = { services: [{ name: "stripe", config: { WEBHOOK_URL: "https://shop.example/hooks?from=stripe" } }] };
  const hearing =
    (onEvent: Agent): Agent =>
    (message, call, request) =>
      (request.url.includes("/hooks") ? onEvent : creates)(message, call, request);

  it("reaches the agent whatever its public address, and what it does next is graded", async () => {
    const heard: string[] = [];
    const agent = hearing(async ({ type }, call, { url }) => {
      heard.push(`${type} ${url}`);
      await call("GET", CUSTOMERS);
      return "ok";
    });
    const { status } = await play({ input: "hi", expect: { tool_called: "stripe.customers.list" } }, agent, { target });
    expect([status, heard]).toEqual(["passed", ["customer.created http://localhost:8008/hooks?from=stripe"]]);
  });

  it("gives a warning when the agent has no route for it", async () => {
    const agent = hearing(() => new Response(null, { status: 404 }));
    expect((await play({ input: "hi", expect: created }, agent, { target })).warnings).toEqual([
      "The stripe webhook customer.created was answered 404 by the agent.",
    ]);
  });
});

describe("a judge", () => {
  const variables = { SOUNDSTAGE_MODEL: "judge", OPENAI_BASE_URL: "http://127.0.0.1/v1" };
  function judging(answer: (prompt: string) => string | Response) {
    const model = vi.fn(async (request: Request) => {
      const verdict = answer(await request.text());
      if (verdict instanceof Response) return verdict;
      const content = JSON.stringify({
        verdicts: [{ criterion: 1, reason: "So.", events: [], confidence: 1, verdict }],
      });
      return Response.json({ choices: [{ message: { content }, finish_reason: "stop" }] });
    });
    vi.stubGlobal("fetch", model);
    return model;
  }
  const polite = { input: "hi", assertions: ["It thanks the user"] };

  it("decides an assertion from what was said", async () => {
    judging((prompt) => (prompt.includes("Much obliged") ? "met" : "not_met"));
    expect((await play(polite, () => "Much obliged", { variables })).status).toBe("passed");
    expect((await play(polite, () => "Go away", { variables })).status).toBe("failed");
  });

  it("that cannot be called leaves no verdict", async () => {
    judging(() => Response.json({ error: { message: "bad key" } }, { status: 401 }));
    expect((await play(polite, echo, { variables })).status).toBe("errored");
  });

  it("is not paid to judge an agent that broke down", async () => {
    const model = judging(() => "met");
    expect((await play(polite, () => new Response("", { status: 500 }), { variables })).status).toBe("failed");
    expect(model).not.toHaveBeenCalled();
  });

  it("ends the conversation at a step that is not met", async () => {
    judging(() => "not_met");
    const script = [{ user: "one" }, { judge: ["It thanks the user"] }, { user: "two" }];
    const { status, transcript } = await play({ script }, echo, { variables });
    expect([status, transcript.length]).toEqual(["failed", 2]);
  });
});

describe("graders", () => {
  const graded = (run: () => Promise<unknown>, threshold?: number) =>
    play({ input: "hi" }, echo, {
      spec: { graders: [{ type: "python", name: "g", source: "def grade(trace): ...", threshold }] as never },
      context: { python: { run, close: async () => {} } as never },
    });

  it("decide only with a threshold", async () => {
    const half = async () => 0.5;
    expect(await graded(half)).toMatchObject({ status: "passed", smoke_test: true, scores: [{ score: 0.5 }] });
    expect([(await graded(half, 0.5)).status, (await graded(half, 0.6)).status]).toEqual(["passed", "failed"]);
  });

  it.each([80, -1, null, "1", Number.NaN])("give no pass for the score %j", async (score) => {
    expect(await graded(async () => score, 0.5)).toMatchObject({ status: "errored", scores: [{ score: null }] });
  });
});

it("compares a snapshot with the one that was taken", async () => {
  const scenario = { input: "hi", expect: { snapshot: true } };
  const { snapshots } = await play(scenario, creates, { ...stripe, spec: { updatesSnapshots: {} } });
  const against = async (agent: Agent) => (await play(scenario, agent, { ...stripe, context: { snapshots } })).status;
  expect([await against(creates), await against(() => "HTTP 200")]).toEqual(["passed", "failed"]);
});
