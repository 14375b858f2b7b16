import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { beforeAll, describe, expect, test } from "vitest";
import { listen } from "../containers/runner/http.ts";
import { runningAgent } from "./support/attached.ts";
import { openPage, signIn } from "./support/browser.ts";
import { folderWith, run, soundstage } from "./support/cli.ts";
import { pathWithHeadlessShell } from "./support/headless-shell.ts";
import { eventsOf } from "./support/probe.ts";
import { sharedServer } from "./support/shared-server.ts";
import { type Simulated, simulate } from "./support/simulate.ts";
import { has } from "./support/system.ts";

const PAGE = `<!doctype html><title>Shop</title><h1>Shop</h1><img alt="" src="https://cdn.shop.invalid/logo.png">
<label>Name <input id="who" onkeydown="count.textContent = event.key"></label><div role="log" id="log"></div><p role="status" id="count"></p>
<select aria-label="Reason"><option value="a">Late<option value="b">Broken</select><input type="checkbox"><input type="checkbox">
<textarea id="box" aria-label="Message"></textarea><button id="send">Send</button>
<script>
const add = (text) => log.appendChild(Object.assign(document.createElement("p"), { textContent: text }));
send.onclick = async () => {
  const message = box.value;
  box.value = "";
  add("You: " + message);
  const line = add("Typing…");
  const reply = await fetch("/chat?" + new URLSearchParams({ message, who: who.value }));
  line.textContent = await reply.text();
};
</script>`;
const SERVE = `(request, response) => {
  const { pathname, searchParams: asked } = new URL(request.url, "http://agent");
  if (pathname !== "/chat") return response.setHeader("content-type", "text/html; charset=utf-8").end(${JSON.stringify(PAGE)});
  if (asked.get("message") === "leak") return response.end("It is " + process.env.SHOP_TOKEN);
  if (asked.get("message") === "break") return response.writeHead(500).end("Sorry");
  setTimeout(() => response.end(asked.get("message").length + " letters, " + (asked.get("who") || "stranger")), 400);
}`;

const form = {
  actions: [
    { fill: { role: "textbox", name: "Name", value: "Ana" } },
    { fill: { role: "textbox", name: "Message", value: "four" } },
    { click: { role: "button", name: "Send" } },
  ],
};
const says = (...lines: unknown[]) => ({ script: lines.map((user) => ({ user })), settle_ms: 0 });
const controls = {
  actions: [
    { select: { role: "combobox", name: "Reason", value: "Broken" } },
    { click: { role: "checkbox", nth: 2 } },
    { press: { role: "textbox", name: "Name", key: "Escape" } },
    ...["heading", "combobox", "status"].map((role) => ({ read: { role } })),
    ...[1, 2].map((nth) => ({ read: { role: "checkbox", nth } })),
  ],
};
const talk = says("hello", "hello", form, controls);
const ANSWERS = ["5 letters, stranger", "5 letters, stranger", "4 letters, Ana", "Shop\nBroken\nEscape\noff\non"];
const project = (url: string, scenarios: Record<string, object>, config: object = {}) =>
  folderWith({
    "agent.cjs": `require("node:http").createServer(${SERVE}).listen(process.env.PORT)`,
    "soundstage.yaml": { ...config, actor: { channels: [{ type: "browser-use", url, quiet_ms: 200 }] } },
    "scenarios/all.yaml": Object.entries(scenarios).map(([scenario_id, scenario]) => ({ scenario_id, ...scenario })),
  });
const replies = (ran: Simulated, id: string) =>
  ran.of(id).error ?? ran.of(id).transcript.flatMap(({ role, content }) => (role === "assistant" ? content : []));

describe.skipIf(!has("chromium"))("browser-use", { timeout: 120_000 }, () => {
  const sandboxed = { agent: { entry_point: "node agent.cjs" }, egress: "deny" };

  let talking: Promise<Simulated>;
  // It goes on during the other tests. Its own test comes last, and sees a failure.
  beforeAll(() => {
    talking = simulate(project("http://localhost:8008/", { talk }, sandboxed));
    talking.catch(() => {});
  });

  test.concurrent("a page whose request gets a 500 fails, and one with a secret gets no screenshot, in the process sandbox", async () => {
    const agent = { ...sandboxed.agent, environment: { SHOP_TOKEN: "planted-7c41e9d2b6" } };
    const folder = project("http://localhost:8008/", { broken: says("leak", "break") }, { ...sandboxed, agent });
    const ran = await run(folder, ["--sandbox", "process"], { env: { PATH: pathWithHeadlessShell() } });
    // Only the opening, which came before the secret.
    expect(eventsOf(ran.of("broken"), "media")).toHaveLength(1);
    expect(ran.of("broken").notes).toContain("A screenshot was left out, because the page held a secret.");
    expect(ran.of("broken")).toMatchObject({
      status: "failed",
      error: expect.stringContaining("GET /chat got HTTP 500"),
    });
  });

  test.concurrent("a model reads the accessibility tree of an attached agent's page, and is told when its action fails", async ({
    onTestFinished,
  }) => {
    const server = await listen(createServer(new Function(`return ${SERVE}`)()), { host: "127.0.0.1", port: 0 });
    onTestFinished(() => void server.close().closeAllConnections());
    const ambiguous = { click: { role: "textbox" } };
    const answers = ['{"jump": {}}', JSON.stringify(ambiguous), JSON.stringify(form), "bye [END]", '{"slips": []}'];
    const model = await runningAgent(() => ({
      choices: [{ message: { role: "assistant", content: answers.shift() }, finish_reason: "stop" }],
    }));
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
    const env = { SOUNDSTAGE_MODEL: "openai/actor", OPENAI_BASE_URL: model.url, PATH: pathWithHeadlessShell() };
    const ran = await run(project(url, { played: { actors: [{ objectives: ["Chat"] }] } }), [], { env });
    expect(replies(ran, "played")).toEqual(["", "4 letters, Ana", "3 letters, Ana"]);
    expect(model.heard[2]?.body.messages[1].content).toMatch(/more than one textbox[\s\S]*button "Send"/);
    expect(ran.of("played").notes).toContain("The page's request to cdn.shop.invalid was refused.");
  });

  test.concurrent("an unknown action or role is refused before the run", async () => {
    const folder = project(
      "http://localhost:8008/",
      { wrong: says({ tap: { role: "button" } }, { click: { role: "buton" } }) },
      sandboxed,
    );
    const { status, stdout, stderr } = await soundstage(["validate", folder]);
    expect([status, stdout + stderr]).toEqual([2, expect.stringMatching(/tap is no action.*did you mean "button"/s)]);
  });

  test("a script chats with a sandboxed agent's page, and the console shows the screenshots", async () => {
    const { url, key } = await sharedServer();
    const ran = await talking;
    expect(replies(ran, "talk")).toEqual(ANSWERS);
    expect(eventsOf(ran.of("talk"), "network_call")).toMatchObject([
      { name: "GET cdn.shop.invalid", outcome: "refused" },
    ]);
    const page = await signIn(await openPage(url), key);
    await page.goto(`/simulations/${ran.of("talk").id}`);
    expect(await page.getByRole("img", { name: "The agent's page" }).count()).toBe(5);
    await expect.poll(() => page.evaluate("document.querySelector('.speech img').naturalWidth")).toBe(1024);
  });
});
