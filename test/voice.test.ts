import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { afterAll, describe, expect, test } from "vitest";
import { WebSocketServer } from "ws";
import { listen } from "../containers/runner/http.ts";
import { fromWav, toWav } from "../worker/channels/voice/pcm.ts";
import { openPage, signIn } from "./support/browser.ts";
import { folderWith, run } from "./support/cli.ts";
import { eventsOf } from "./support/probe.ts";
import { sharedServer } from "./support/shared-server.ts";
import { simulate } from "./support/simulate.ts";
import { has } from "./support/system.ts";

/** It finds the end of speech by silent frames, recognises a word, and answers in one burst and then nothing. */
const AGENT = `
const { execFileSync } = require("node:child_process");
const fs = require("node:fs");
const resample = (bytes, from, to) => {
  const pcm = new Int16Array(new Uint8Array(bytes).buffer);
  return Buffer.from(new Int16Array(pcm.length * to / from).map((_, i) => pcm[Math.floor(i * from / to)]).buffer);
};
const speech = (text) => resample(execFileSync("espeak-ng", ["-v", "en-us", "-s", "140", "--stdout", text]).subarray(44), 22050, 24000);
fs.writeFileSync("words.gram", "#JSGF V1.0; grammar words; public <word> = i would like a refund | thank you goodbye;");
fs.writeFileSync("list", "heard\\n");
const model = "/usr/share/pocketsphinx/model/en-us/";
new (require("ws").WebSocketServer)({ port: process.env.PORT }).on("connection", (socket) => {
  let [frames, quiet] = [[], 0];
  socket.on("message", async (frame) => {
    quiet = frame.some(Boolean) ? 0 : quiet + 1;
    if (quiet === 0 || frames.length > 0) frames.push(frame);
    if (quiet < 15 || frames.length === 0) return;
    fs.writeFileSync("heard.raw", Buffer.concat([Buffer.alloc(6400), resample(Buffer.concat(frames.splice(0)), 24000, 16000)]));
    execFileSync("pocketsphinx_batch", ["-hmm", model + "en-us", "-dict", model + "cmudict-en-us.dict", "-jsgf", "words.gram",
      "-adcin", "yes", "-cepdir", ".", "-cepext", ".raw", "-ctl", "list", "-hyp", "words", "-logfn", "/dev/null"]);
    const word = /refund|goodbye/.exec(fs.readFileSync("words", "utf8"))?.[0];
    console.log("heard", word);
    if (word === "refund") await fetch("https://api.stripe.com/v1/charges", { headers: { authorization: "Bearer sk_test_1" } });
    socket.send(speech(word === "refund" ? "your order is ready" : "thank you for calling"));
  });
});`;

const says = (...lines: string[]) => ({ script: lines.map((user) => ({ user })), settle_ms: 0 });
const project = (config: object, channel: object, scenarios: Record<string, object>) =>
  folderWith({
    "agent.cjs": AGENT,
    "soundstage.yaml": { ...config, actor: { channels: [{ end_of_turn_ms: 300, ...channel }] } },
    "scenarios/all.yaml": Object.entries(scenarios).map(([scenario_id, scenario]) => ({ scenario_id, ...scenario })),
  });
const offline = { type: "voice", url: "ws://localhost:8008", wait_for_callee_first: false, silence_timeout_s: 60 };
const sandboxed = { agent: { entry_point: "node agent.cjs" }, services: ["stripe"] };

const canCallOffline = has("espeak-ng") && has("pocketsphinx") && has("chromium");
const call = { ...says("I would like a refund", "Thank you goodbye"), expect: { tool_called: "stripe.charges.list" } };
// Speech is sent in real time, so this call goes on during the other tests. Its own test comes last, and sees a failure.
const offlineCall = canCallOffline ? simulate(project(sandboxed, offline, { call })) : undefined;
offlineCall?.catch(() => {});

describe.concurrent("with a provider's models", () => {
  /** The provider's speech is a steady level, which stands for a word. */
  const WORDS = ["", "welcome", "hello", "again", "mute", "drop", "noise", "bye"];
  const sound = (word: string) => new Int16Array(2400).fill(1000 * WORDS.indexOf(word));
  const wordIn = (pcm: Int16Array) => WORDS[Math.round(Math.max(...pcm) / 1000)] ?? "";
  const provider = createServer(async (request, response) => {
    const body = await buffer(request);
    if (request.url === "/v1/audio/speech") return void response.end(toWav(sound(JSON.parse(String(body)).input)));
    response.setHeader("content-type", "application/json");
    if (request.url === "/v1/audio/transcriptions") {
      const form = await new Response(body, {
        headers: { "content-type": request.headers["content-type"]! },
      }).formData();
      const word = wordIn(fromWav(await (form.get("file") as File).bytes()));
      return void response.end(JSON.stringify({ text: word === "noise" ? "" : word }));
    }
    const turn = String(body).includes("hello") ? "bye" : "hello";
    const content = String(body).includes("telephone") ? turn : '{"slips": []}';
    response.end(JSON.stringify({ choices: [{ message: { role: "assistant", content }, finish_reason: "stop" }] }));
  });
  afterAll(() => void provider.close().closeAllConnections());

  test("an attached agent that streams silence in JSON is called by scripts and by a model", async () => {
    const agent = new WebSocketServer({ host: "127.0.0.1", port: 0 }).on("connection", (socket) => {
      const send = (pcm: Int16Array) =>
        socket.send(JSON.stringify({ type: "audio", audio: Buffer.from(pcm.buffer).toString("base64") }));
      let heard = "";
      send(sound("welcome"));
      socket.on("message", (data) => {
        const { audio = "" } = JSON.parse(String(data));
        const word = wordIn(new Int16Array(new Uint8Array(Buffer.from(audio, "base64")).buffer));
        if (heard === "drop") return socket.terminate();
        send(word || !heard || heard === "mute" ? new Int16Array(480).fill(40) : sound(heard));
        if (!word && heard === "bye") socket.send('{"type": "end"}');
        heard = word;
      });
    });
    await once(agent, "listening");
    const { port } = (await listen(provider, { host: "127.0.0.1", port: 0 })).address() as AddressInfo;
    const channel = {
      type: "voice_ws",
      url: `ws://127.0.0.1:${(agent.address() as AddressInfo).port}`,
      protocol: "json",
      silence_timeout_s: 2,
      speech_model: "openai/tts-1",
      transcription_model: "openai/whisper-1",
    };
    const scenarios = {
      talk: says("hello", "again"),
      played: { actors: [{ objectives: ["Greet"] }] },
      mute: says("mute"),
      drop: says("drop"),
      noise: says("noise"),
      cut: says("bye", "hello"),
    };
    const env = { SOUNDSTAGE_MODEL: "openai/actor", OPENAI_BASE_URL: `http://127.0.0.1:${port}/v1` };
    const ran = await run(project({}, channel, scenarios), [], { env }).finally(() => agent.close());
    const told = (id: string) => {
      const { status, error, transcript } = ran.of(id);
      return `${status}: ${error ?? transcript.map(({ content }) => content).join(" ")}`;
    };
    expect(Object.keys(scenarios).map(told)).toEqual([
      "passed: welcome hello hello again again",
      "passed: welcome hello hello bye bye",
      expect.stringMatching(/^failed: .*silent for 2 s/),
      expect.stringMatching(/^failed: .*dropped the call/),
      expect.stringMatching(/^errored: No words/),
      expect.stringMatching(/^failed: .*had hung up/),
    ]);
  });
});

test.concurrent("a missing program is named, with what to install", async () => {
  const server = await listen(createServer(), { host: "127.0.0.1", port: 0 });
  const url = `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const ran = await run(project({}, { ...offline, url }, { call: says("hello") }), [], { env: { PATH: folderWith() } });
  server.close();
  expect(ran.of("call")).toMatchObject({
    status: "errored",
    error: expect.stringContaining("install espeak-ng pocketsphinx"),
  });
});

describe.runIf(canCallOffline)("offline", () => {
  test("a sandboxed agent hears real speech over two turns, and the console plays both sides", async () => {
    const { url, key } = await sharedServer();
    const ran = await offlineCall!;
    const result = ran.of("call");
    expect(result).toMatchObject({ status: "passed", error: null });
    expect(eventsOf(result, "log").map(({ text }) => text)).toEqual(["heard refund", "heard goodbye"]);
    expect(result.transcript.map(({ content }) => content).join("|")).toMatch(/refund\|.*order.*\|.*goodbye\|.*you/);
    expect(result.first_audio_ms).toBeGreaterThan(0);
    expect(ran.report.statistics.metrics.first_audio_ms.mean).toBe(result.first_audio_ms);

    const file = url + eventsOf(result, "media")[0].path;
    const headers = { "x-api-key": key, range: "bytes=8-11" };
    expect([(await fetch(file)).status, await (await fetch(file, { headers })).text()]).toEqual([401, "WAVE"]);
    const page = await signIn(await openPage(url), key);
    await page.goto(`/simulations/${result.id}`);
    const playable = "[...document.querySelectorAll('audio')].filter((one) => one.duration > 0.3).length";
    await expect.poll(() => page.evaluate(playable)).toBe(4);
    await fetch(`${url}/api/v1/runs/${result.run_id}`, { method: "DELETE", headers });
    expect((await fetch(file, { headers })).status).toBe(404);
  }, 120_000);
});
