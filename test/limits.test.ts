import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, it } from "vitest";
import { packProject } from "../cli/pack.ts";
import { LIMITS } from "../core/schema/limits.ts";
import { attachedProject, runningAgent } from "./support/attached.ts";
import { root } from "./support/cli.ts";
import { eventsOf, probeProject, returned } from "./support/probe.ts";
import { ownServer, type Simulated, simulate } from "./support/simulate.ts";

// These tests would hold up the others on the shared server.
const { client: api } = await ownServer();

it("states each limit in the manual, in the table's order", () => {
  const rows = readFileSync(join(root, "docs/limits.md"), "utf8").matchAll(/^\|[^|]+\| (\d[^|]*?) +\|/gm);
  expect([...rows].map(([, stated]) => stated)).toEqual(Object.values(LIMITS).map(({ stated }) => stated));
});

describe("the API", () => {
  beforeAll(() => api.post("/environments", { name: "a" }).then(() => {}));
  const headers = { authorization: `Bearer ${api.key}`, "content-type": "application/json" };

  /** Promises a body of this size, sends only its start, and hangs up. Gives the answer, if it is to be waited for. */
  function begin(line: string, size: number, start: Uint8Array | string, waits: boolean): Promise<string> {
    const { hostname, port, host } = new URL(api.url);
    const socket = connect(Number(port), hostname);
    socket.write(
      `${line} HTTP/1.1\r\nhost: ${host}\r\nauthorization: Bearer ${api.key}\r\ncontent-length: ${size}\r\n\r\n`,
    );
    socket.write(start);
    if (!waits) socket.end();
    let answer = "";
    socket.on("data", (chunk) => {
      answer += chunk;
      if (answer.includes("}}")) socket.destroy();
    });
    return new Promise((resolve) => socket.on("error", () => {}).on("close", () => resolve(answer)));
  }

  it("refuses too large a body on every route, before it has come", async () => {
    const { paths } = await api.get<{ paths: Record<string, object> }>("/openapi.json");
    const lines = Object.entries(paths).flatMap(([path, methods]) =>
      ["post", "put"].filter((method) => method in methods).map((method) => `${method.toUpperCase()} /api/v1${path}`),
    );
    expect(lines.length).toBeGreaterThan(30);
    for (const line of [...lines, "POST /mcp", "POST /v1/traces"]) {
      const filled = line
        .replace("{service}", "elastic")
        .replace("{upload}", crypto.randomUUID())
        .replace("{part}", "0");
      const answer = await begin(filled.replaceAll(/\{\w+\}/g, "a"), LIMITS.upload.most + 1, "{", true);
      expect(answer, line).toMatch(/^HTTP\/1.1 413[\s\S]*holds at most/);
    }
  });

  it("says why to a client that sends all of a large body, whether or not it gives the length", async () => {
    const body = new Blob([new Uint8Array(LIMITS.request.most + 1)]);
    await expect(api.post("/imports", body)).rejects.toThrow("at most 64 MiB");
    const reply = await fetch(`${api.url}/api/v1/imports`, {
      method: "POST",
      headers,
      body: body.stream(),
      duplex: "half",
    });
    expect([reply.status, await reply.text()]).toEqual([413, expect.stringContaining("64 MiB")]);
  });

  it("refuses deep JSON, and does not count the brackets in a text", async () => {
    const body = `{"payload":${"[".repeat(100_000)}${"]".repeat(100_000)}}`;
    for (const path of ["/api/v1/runs", "/mcp", "/v1/traces"]) {
      const reply = await fetch(api.url + path, { method: "POST", headers, body });
      expect([reply.status, await reply.text()]).toEqual([400, expect.stringContaining("nested at most 200")]);
    }
    const value = `\\"${"[".repeat(1000)}`;
    expect(await api.request("PUT", "/environments/a/variables/A", { body: { value } })).toMatchObject({ value });
  });

  it("keeps nothing of an upload that is cut short, or of code that unpacks to gigabytes", async () => {
    const code = new Uint8Array(
      await (await packProject({ folder: probeProject({ scenarios: {} }), datasets: [] })).arrayBuffer(),
    );
    await begin("POST /api/v1/environments/a/versions", code.length, code.subarray(0, 100), false);
    await begin("PUT /api/v1/environments/a/datasets/elastic?name=a.csv", 100, "a\n1\n2\n", false);
    const push = (...parts: Uint8Array<ArrayBuffer>[]) => api.post("/environments/a/versions", new Blob(parts));
    await expect(push(code.subarray(0, -20))).rejects.toThrow("cannot be unpacked");
    await expect(push(...Array(500).fill(gzipSync(Buffer.alloc(10_000_000))))).rejects.toThrow("more than 1 GiB");
    for (const kind of ["versions", "datasets"]) expect(await api.list(`/environments/a/${kind}`)).toEqual([]);
    expect(await push(code)).toMatchObject({ size: code.length });
  });
});

describe("an agent that sends or prints too much", () => {
  let ran: Simulated;
  beforeAll(async () => {
    const project = probeProject({
      config: { services: [{ name: "elastic" }], egress: "deny" },
      scenarios: {
        busy: {
          input: `let left = 500;
            const info = () => new Promise((done) => require("http").get("http://a.es.elastic-cloud.com/", (reply) => reply.resume().on("end", done)));
            await Promise.all(Array.from({ length: 16 }, async () => { while (left-- > 0) await info() }))`,
          expect: { tool_called: "elastic.info" },
        },
        floods: `require("child_process").execSync("yes a line of output | head -c 50000000", { stdio: "inherit" }); return 1`,
        streams: `response.write('{"response": "'); for (;;) await new Promise((sent) => response.write("x".repeat(65536), sent))`,
        drips: {
          input: `response.write('{"response": "'); setInterval(() => response.write("x"), 20)`,
          timeout_seconds: 1,
        },
        huge: {
          input: `const reply = await fetch("https://a.es.elastic-cloud.com/_bulk", { method: "POST", body: Buffer.alloc(65 * 2 ** 20) }); return reply.status`,
        },
        hoards: `const es = elastic(), value = "x".repeat(1000000);
          for (;;) await es.search({ index: "none", query: { term: { a: value } } }).catch(() => {})`,
      },
    });
    ran = await simulate(project, {}, { client: api });
  });

  // worker/simulation/simulation.test.ts has 10,000 calls, which cost far less with no runner or host to pass through.
  it("has all of its service calls traced and checked, when it makes 16 at a time", () => {
    const busy = ran.of("busy");
    expect([busy.status, busy.tool_calls.length, eventsOf(busy, "service_call").length]).toEqual(["passed", 500, 500]);
  });

  it("keeps only the end of a flood of output", () => {
    expect(ran.of("floods")).toMatchObject({ status: "passed", notes: [expect.stringContaining("were not kept")] });
    expect(eventsOf(ran.of("floods"), "log").length).toBeLessThanOrEqual(2001);
  });

  it("fails for a reply that never ends, fast or slow", () => {
    expect(ran.of("streams")).toMatchObject({ status: "failed", error: expect.stringContaining("over 16 MiB") });
    expect(ran.of("drips")).toMatchObject({ status: "failed", error: expect.stringContaining("timed out") });
  });

  it("gets no verdict after too large a request", () => {
    expect(ran.of("huge")).toMatchObject({ status: "errored", error: expect.stringContaining("over 64 MiB") });
    expect(returned(ran.of("huge"))).toBe(413);
  });

  it("is stopped when its trace is full, and the trace can still be read", () => {
    expect(ran.of("hoards")).toMatchObject({ status: "errored", error: expect.stringContaining("limit of 48 MiB") });
    expect(JSON.stringify(ran.of("hoards").trace).length).toBeGreaterThan(40 * 2 ** 20);
  });
});

it.concurrent.each(["attached", "sandboxed"])(
  "keeps running and ended %s simulations within the limit on open files",
  async (kind) => {
    const project =
      kind === "attached"
        ? attachedProject({ url: (await runningAgent(() => ({ response: "1" }))).url }, { a: { input: "return 1" } })
        : probeProject({ scenarios: { a: "return 1" } });
    const command = [process.execPath, "--", join(root, "dist/cli/main.js"), "run", "--trials=60", "--concurrency=900"];
    const limited = ["-c", 'ulimit -n 200; exec "$@"', "sh", ...command, "--format=json", "--trace"];
    const { stdout, stderr } = await promisify(execFile)("sh", limited, { cwd: project, maxBuffer: 2 ** 24 });
    expect(stderr).toContain("allows 200 open files, so 10 simulations run at once");
    const { simulations } = JSON.parse(stdout);
    expect(simulations.map(({ status }: any) => status)).toEqual(Array(60).fill("passed"));
    expect(eventsOf(simulations[0], "message").map(({ content }) => content)).toEqual(["return 1", "1"]);
  },
);
