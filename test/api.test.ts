import { beforeAll, expect, it, vi } from "vitest";
import { Client } from "../cli/client.ts";
import { attachedProject, runningAgent } from "./support/attached.ts";
import { listening, run } from "./support/cli.ts";

const env = { SOUNDSTAGE_API_KEY: "the-key" };
let url: string;
let client: Client;

beforeAll(async () => {
  ({ url } = await listening(["serve", "--port", "0"], { env }));
  client = new Client(url, "the-key");
});

it("answers mistakes in one shape", async () => {
  await expect(client.get("/runs/run_none")).rejects.toMatchObject({ code: "not_found" });
  await expect(client.post("/runs", { trials: 0 })).rejects.toMatchObject({
    code: "invalid",
    problems: expect.arrayContaining([expect.objectContaining({ field: "trials" })]),
  });
  const headers = { "x-api-key": "the-key", "content-type": "application/json" };
  const response = await fetch(`${url}/api/v1/runs`, { method: "POST", headers, body: "{" });
  expect([response.status, await response.json()]).toMatchObject([400, { error: { code: "invalid" } }]);
});

it("cancels a run: what is under way has no verdict, and the rest never starts", async () => {
  const agent = await runningAgent(() => new Promise(() => {}));
  const running = run(
    attachedProject({ url: agent.url }, { a: { input: "hi" } }),
    ["--server", url, "--trials", "5", "--concurrency", "2"],
    { env },
  );
  await vi.waitFor(() => expect(agent.heard).toHaveLength(2), { timeout: 30_000 });
  const [{ id }] = (await client.get<any>("/runs")).items;
  await client.post(`/runs/${id}/cancel`);
  const { status, report } = await running;
  expect(report.simulations.map(({ error }) => error)).toEqual(["The run was cancelled.", "The run was cancelled."]);
  expect(await client.get(`/runs/${id}`)).toMatchObject({ status: "cancelled", total: 5, errored: 2 });
  expect([status, agent.heard.length]).toEqual([3, 2]);
});

it("keeps a result and a trace that are too large for a row", async () => {
  const reply = "🎭".repeat(700_000);
  const agent = await runningAgent(() => ({ response: reply }));
  const { of } = await run(attachedProject({ url: agent.url }, { a: { input: "hi" } }), ["--server", url], { env });
  expect(of("a").transcript[1]?.content === reply).toBe(true);
  expect(of("a").trace?.some((event) => event.type === "message" && event.content === reply)).toBe(true);
});
