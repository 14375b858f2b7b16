import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import type { Cue, Progress, Prompted } from "../core/schema/api/runs.ts";
import { type Client, route } from "./client.ts";
import { plain } from "./terminal.ts";

const POLL_MS = 150;

/** Lets the person at the terminal speak for the user, in each simulation of a run, until the run ends. */
export async function takeOver(client: Client, runId: string): Promise<void> {
  const terminal = createInterface({ input: process.stdin });
  const typed = terminal[Symbol.asyncIterator]();
  const shown = new Map<string, number>();
  async function cueFor({ has_model }: Prompted): Promise<Omit<Cue, "after">> {
    process.stderr.write("you> ");
    const { done, value } = await typed.next();
    if (done || value.trim() === "/end") return { action: "end" };
    if (value.trim()) return { action: "say", text: value };
    return has_model ? { action: "model" } : cueFor({ has_model, transcript: [] });
  }

  for (let seen = 0; ; await sleep(POLL_MS)) {
    const { status, running, finished } = await client.get<Progress>(route`/runs/${runId}/progress`, {
      after: seen,
      wait: false,
    });
    seen += finished.length;
    if (status !== "running") return terminal.close();
    for (const { id, scenario_id } of running) {
      const prompt = await client.find<Prompted>(route`/simulations/${id}/turn`);
      if (!prompt) continue;
      if (!shown.has(id))
        console.error(
          `\n${plain(scenario_id)}: type a message, ${prompt.has_model ? "nothing to let the model speak, " : ""}or /end`,
        );
      for (const { role, content } of prompt.transcript.slice(shown.get(id)))
        console.error(`${role === "user" ? "user" : "agent"}> ${plain(content)}`);
      const cue = await cueFor(prompt);
      const after = prompt.transcript.length;
      shown.set(id, after + Number(cue.action === "say"));
      await client.post(route`/simulations/${id}/turn`, { ...cue, after });
    }
  }
}
