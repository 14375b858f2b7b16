import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { attachedProject, runningAgent } from "./support/attached.ts";
import { runShared } from "./support/shared-server.ts";

const echo = () => runningAgent(({ body }) => ({ response: body.message }));

it("plays scripts, answers, variables and rows", async () => {
  const { url } = await echo();
  const loop = [{ answers: [{ when: "AGAIN", say: "again" }] }];
  const { of, report } = await runShared(
    attachedProject(
      { url },
      {
        answers: {
          actors: [{ answers: [{ when: "order (number|id)", say: "It is 4892." }] }],
          script: [{ user: "Your Order number?" }, { expect: { output_contains: "4892" } }, { user: "thanks" }],
        },
        limited: { actors: loop, max_turns: 3, script: [{ user: "again" }, { user: "still said" }] },
        limited_by_config: { actors: loop, input: "again" },
        last_reply: {
          script: [{ user: "one" }, { user: "two" }, { expect: { output_contains: "one" } }],
          expect: { output_contains: "one" },
        },
        succeed: { script: [{ user: "one" }, "succeed", { user: "never" }], expect: { output_contains: "never" } },
        fail: { script: [{ user: "one" }, { fail: "should have stopped" }] },
        opening: { initial_turn: { action: "as typed" } },
        rows: { input: "refund ${amount} to ${who}", variables: { who: "Ada" }, each: [{ amount: 5 }, { amount: 7 }] },
      },
      { config: { MAX_TURNS: "2" } },
    ),
  );
  const said = (id: string) => of(id).transcript.flatMap(({ role, content }) => (role === "user" ? content : []));
  expect(said("answers")).toEqual(["Your Order number?", "It is 4892.", "thanks"]);
  expect(of("answers").status).toBe("passed");
  expect(said("limited")).toEqual(["again", "again", "again", "still said"]);
  expect(said("limited_by_config")).toEqual(["again", "again"]);
  expect(of("last_reply")).toMatchObject({
    status: "failed",
    checks: [{ passed: false, message: expect.stringMatching(/^step 3/) }, { passed: true }],
  });
  expect([said("succeed"), of("succeed").status]).toEqual([["one"], "failed"]);
  expect(of("fail")).toMatchObject({ status: "failed", checks: [{ message: "should have stopped" }] });
  expect(said("opening")).toEqual(["as typed"]);
  expect(report.simulations.slice(-2).map(({ transcript }) => transcript[0]?.content)).toEqual([
    "refund 5 to Ada",
    "refund 7 to Ada",
  ]);
});

it("runs each trial once, no more at a time than asked, and reports pass^k", async () => {
  let [now, most, count] = [0, 0, 0];
  const agent = await runningAgent(async () => {
    const number = ++count;
    most = Math.max(most, ++now);
    // The first three wait for each other, which they can only if they run together.
    while (count < 3) await sleep(5);
    await sleep(20);
    now--;
    return { response: number % 4 === 0 ? "no" : "yes" };
  });
  const { report } = await runShared(
    attachedProject({ url: agent.url }, { a: { input: "?", expect: { output_contains: "yes" } } }),
    ["--trials", "8", "--concurrency", "3"],
  );
  expect(report.simulations.map(({ trial }) => trial)).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
  expect(new Set(agent.heard.map(({ body }) => body.session_id)).size).toBe(8);
  expect([count, most]).toEqual([8, 3]);
  expect(report.summary).toMatchObject({ total: 8, passed: 6, failed: 2, errored: 0, pass_rate: 0.75 });
  expect(report.summary.pass_k["2"]).toBeCloseTo(15 / 28);
});
