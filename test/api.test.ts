import { basename } from "node:path";
import { expect, it, vi } from "vitest";
import { attachedProject, runningAgent } from "./support/attached.ts";
import { runShared, sharedServer } from "./support/shared-server.ts";

const { url, key, client } = await sharedServer();

it("answers mistakes in one shape", async () => {
  await expect(client.get("/runs/run_none")).rejects.toMatchObject({ code: "not_found" });
  await expect(client.post("/runs", { trials: 0 })).rejects.toMatchObject({
    code: "invalid",
    problems: expect.arrayContaining([expect.objectContaining({ field: "trials" })]),
  });
  const headers = { "x-api-key": key, "content-type": "application/json" };
  const response = await fetch(`${url}/api/v1/runs`, { method: "POST", headers, body: "{" });
  expect([response.status, await response.json()]).toMatchObject([400, { error: { code: "invalid" } }]);
});

it("cancels a run: what is under way has no verdict, and the rest never starts", async () => {
  const agent = await runningAgent(() => new Promise(() => {}));
  const folder = attachedProject({ url: agent.url }, { a: { input: "hi" } });
  const running = runShared(folder, ["--trials", "5", "--concurrency", "2"]);
  await vi.waitFor(() => expect(agent.heard).toHaveLength(2), { timeout: 30_000 });
  const [{ id }] = (await client.get<any>("/runs", { environment_id: basename(folder) })).items;
  await client.post(`/runs/${id}/cancel`);
  const { status, report } = await running;
  expect(report.simulations.map(({ error }) => error)).toEqual(["The run was cancelled.", "The run was cancelled."]);
  expect(await client.get(`/runs/${id}`)).toMatchObject({ status: "cancelled", total: 5, errored: 2 });
  expect([status, agent.heard.length]).toEqual([3, 2]);
});

it("keeps a result and a trace that are too large for a row", async () => {
  const reply = "🎭".repeat(700_000);
  const agent = await runningAgent(() => ({ response: reply }));
  const { of } = await runShared(attachedProject({ url: agent.url }, { a: { input: "hi" } }));
  expect(of("a").transcript[1]?.content === reply).toBe(true);
  expect(of("a").trace?.some((event) => event.type === "message" && event.content === reply)).toBe(true);
});
