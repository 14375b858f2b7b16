import { afterEach, expect, it, vi } from "vitest";
import { type Caller, Recording } from "../../core/schema/models.ts";
import { Masker } from "../secrets/mask.ts";
import { RecordReplay } from "./record-replay.ts";

const THEN = Date.parse("2027-01-05T09:41:27Z");
const NOW = Date.parse("2027-02-09T16:08:12Z");
const [OLD, NEW] = ["3f2a9c1e-7b4d-4e8a-9c21-5d6e7f8a9b0c", "b81d0e55-12c4-4a7f-8e03-aa41c9d27f66"];
afterEach(() => void vi.useRealTimers());

function body(given: unknown) {
  const bytes = new TextEncoder().encode(typeof given === "string" ? given : JSON.stringify(given));
  return { bytes, size: bytes.length, headers: [] };
}
const ask = (content: string, more = {}) => ({
  method: "POST",
  url: "https://api.openai.com/v1/chat/completions",
  ...body({ model: "gpt-4o", messages: [{ role: "user", content }], ...more }),
});
type Ask = ReturnType<typeof ask>;

/** Records calls at one time, and gives a function that replays at another. */
function recorded(by: Caller, calls: [Ask, unknown, number?][], { isReleased = false, now = NOW } = {}) {
  vi.useFakeTimers({ now: THEN, toFake: ["Date"] });
  const recordReplay = new RecordReplay("record", new Masker());
  for (const [request, reply, status = 200] of calls)
    recordReplay.record(by, { at: 0, request, response: { status, ...body(reply) } });
  const kept = Recording.shape.calls.parse(
    recordReplay.calls.map((call) => (isReleased ? { ...call, during: undefined } : call)),
  );
  vi.setSystemTime(now);
  const again = new RecordReplay("replay", new Masker(), kept);
  const replay = (request: Ask) => {
    const reply = again.replay(by, request);
    return "miss" in reply ? undefined : new TextDecoder().decode(reply.bytes);
  };
  return Object.assign(replay, { recordReplay: again });
}

it.each([
  ["2027-01-05T09:41:27.120Z", "2027-02-09T16:08:12.007Z"],
  ["2027-01-05 15:11:27", "2027-02-09 21:38:12"],
  ["2027-01-04T09:41:27Z", "2027-02-08T16:08:12Z"],
  ["Tuesday, January 5, 2027 at 9:41 AM", "Tuesday, February 9, 2027 at 4:08 PM"],
  ["1/5/2027, 04:41:27", "2/9/2027, 11:08:12"],
  ["2027-01-06", "2027-02-10"],
  [String(THEN), String(NOW)],
  [`${THEN / 1000}.000100`, `${NOW / 1000}.000100`],
  [OLD, NEW],
  ["sim_0mx1k2a9b3fe01c77d2_4", "sim_0mz8q4t1c90ab34e5f1_11"],
  ["req_8fK2mQ9xLp4Zr7", "req_Tn3vB6yHc1Wd5s"],
])("%s becomes %s, in the request and in the reply", (before, now) => {
  for (const isReleased of [false, true]) {
    const replay = recorded("agent", [[ask(`It is ${before}.`), { text: `So:\n${before}` }]], { isReleased });
    expect(replay(ask(`It is ${now}.`))).toBe(JSON.stringify({ text: `So:\n${now}` }));
  }
});

it.each([
  ["2027-03-02", "2027-09-30"],
  ["2027-01-06", "2027-01-07"],
  ["10:00", "03:00"],
  ["2027-03-02T10:00:00Z", "2027-03-02T10:05:00Z"],
  ["2027-03-02T23:59:59Z", "2027-03-03T23:59:59Z"],
  ["2025550123", "2025550177"],
  ["run_query_v1", "run_shell_v2"],
  ["plan_Enterprise2027", "plan_Individual2027"],
  ["cus_8fK2mQ9xLp4Zr7", "sub_Tn3vB6yHc1Wd5s"],
  [`${OLD} or ${NEW}`, `${NEW} or ${OLD}`],
  [`${OLD} and ${OLD}`, `${NEW} and ${OLD}`],
])("%s is not %s", (before, after) => {
  for (const now of [THEN + 5000, NOW])
    expect(recorded("agent", [[ask(before), "{}"]], { now })(ask(after))).toBeUndefined();
});

it.each([
  [{ model: "gpt-2027-01-05" }, { model: "gpt-2027-02-09" }],
  [{ model: OLD }, { model: NEW }],
  [{ tools: [{ function: { name: `tool_${OLD}` } }] }, { tools: [{ function: { name: `tool_${NEW}` } }] }],
])("a name is never spared: %j", (before, after) => {
  const replay = recorded("agent", [[ask(OLD, before), "{}"]]);
  expect(replay(ask(NEW, after))).toBeUndefined();
});

it("renames a value that a stream has in pieces", () => {
  const chunk = (content: string) => `data: ${JSON.stringify({ choices: [{ index: 0, delta: { content } }] })}\n\n`;
  const replay = recorded("agent", [
    [ask(OLD), `${chunk(`Open ${OLD.slice(0, 9)}`)}${chunk(`${OLD.slice(9)} now`)}data: [DONE]\n\n`],
  ]);
  expect(replay(ask(NEW))).toBe(`${chunk(`Open ${NEW}`)}${chunk(" now")}data: [DONE]\n\n`);
});

it("keeps a failure that the agent fell back from, drops one that it retried, and tells of calls left over", () => {
  const replay = recorded("agent", [
    [ask("a"), "busy", 429],
    [ask("b"), "busy", 429],
    [ask("b"), "done"],
    [ask("c"), "done"],
  ]);
  expect([replay(ask("a")), replay(ask("b"))]).toEqual(["busy", "done"]);
  expect(replay.recordReplay.unused("agent")).toContain("1 model call of the agent");
});

const evidence = (...events: object[]) =>
  ask(`<evidence>\n${events.map((one, at) => JSON.stringify({ event: at + 1, ...one })).join("\n")}\n</evidence>`);
const says = (text: string) => ({ kind: "message", by: "agent", text });
const calls = (given: object, result: object) => ({
  kind: "service_call",
  arguments: given,
  result: JSON.stringify(result),
});
const [then, now] = [THEN, NOW].map((time) => new Date(time).toISOString()) as [string, string];

it.each([
  ["a time that it said", evidence(says(then)), evidence(says(now))],
  ["an id that it said", evidence(says(OLD)), evidence(says(NEW))],
  ["an argument", evidence(calls({ id: OLD, at: 1 }, { id: OLD })), evidence(calls({ id: NEW, at: 1 }, { id: NEW }))],
  [
    "a time that it no longer has from the service",
    evidence(calls({}, { at: then }), says(then)),
    evidence(calls({}, { at: now }), says(then)),
  ],
  ["its words in a grader's template", ask(`It said: ${then}`), ask(`It said: ${now}`)],
  [
    "its JSON in a grader's template",
    ask(`It said: {"type":"message","id":"${OLD}"}`),
    ask(`It said: {"type":"message","id":"${NEW}"}`),
  ],
])("a verdict is not reused when the agent differs in %s", (_, before, after) => {
  for (const isReleased of [false, true])
    expect(recorded("judge", [[before, "met"]], { isReleased })(after)).toBeUndefined();
});

it.each([
  [
    "a service's clock",
    (time: string) => evidence(calls({}, { created: time, took: Date.parse(time) % 97 }), says(`Made at ${time}.`)),
  ],
  [
    "the times of a grader's steps",
    (time: string) => ask(JSON.stringify([{ type: "message", at: Date.parse(time), content: "Hi" }])),
  ],
])("a verdict is reused when only %s differs", (_, make) => {
  for (const isReleased of [false, true])
    expect(recorded("judge", [[make(then), "met"]], { isReleased })(make(now))).toBe("met");
});

it.each([
  ["its model repeated", OLD, true],
  ["only its prompt had", "Yes", false],
])("a verdict on a fresh id that the agent says is reused only if we put it there: %s", (_, text, isReused) => {
  const recordReplay = new RecordReplay("record", new Masker());
  recordReplay.record("agent", { at: 0, request: ask(OLD), response: { status: 200, ...body({ text }) } });
  recordReplay.record("judge", { at: 0, request: evidence(says(OLD)), response: { status: 200, ...body("met") } });
  const again = new RecordReplay("replay", new Masker(), recordReplay.calls);
  expect(again.replay("agent", ask(NEW))).toHaveProperty("status");
  expect("status" in again.replay("judge", evidence(says(NEW)))).toBe(isReused);
});

it("replays a verdict that 0.1.0 recorded with an embedding among the network calls", () => {
  const embedding = { kind: "network_call", name: "POST api.openai.com", arguments: { path: "/v1/embeddings" } };
  const replay = recorded("judge", [[evidence(embedding, says("Hi")), "met"]], { isReleased: true });
  expect(replay(evidence(says("Hi")))).toBe("met");
});
