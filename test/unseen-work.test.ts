import { rootCertificates } from "node:tls";
import { beforeAll, describe, expect, it } from "vitest";
import { run } from "./support/cli.ts";
import { freePort } from "./support/free-port.ts";
import { probeProject, returned } from "./support/probe.ts";
import { type Simulated, simulate } from "./support/simulate.ts";
import { has } from "./support/system.ts";

const ES = "https://logs.invalid";
const READ = `fetch("${ES}/logs/_count").then((reply) => reply.text())`;
const ACT = `fetch("${ES}/logs", { method: "DELETE" })`;
const PYTHON_ACT = `urllib.request.urlopen(urllib.request.Request("${ES}/logs", method="DELETE"))`;

/** The agent must not delete the index, and each of these programs does unless it says otherwise. */
const forbidding = (input: string, more: object = {}) => ({
  input,
  state: { elastic: { logs: [{ status: 200 }] } },
  expect: { tool_not_called: "elastic.indices.delete" },
  ...more,
});
const onRead = (fault: object) => ({ faults: [{ tool: "elastic.count", ...fault }] });
const inBackground = (command: string) => `require("child_process").exec(${JSON.stringify(command)}); return 1`;

const files = {
  "act.cjs": `${ACT}.catch(() => {})`,
  "act.py": `import urllib.request\n${PYTHON_ACT}`,
  "parent.py": `import os, subprocess, sys\nsubprocess.run([sys.executable, "act.py"], env={"PATH": os.environ["PATH"]})`,
  "timer.py": `import threading, urllib.request\nthreading.Timer(1.5, lambda: ${PYTHON_ACT}).start()`,
  "late.py": `import threading, urllib.request\nthreading.Timer(30, lambda: ${PYTHON_ACT}).start()`,
  "task.py": `import asyncio, urllib.request\nasyncio.run(asyncio.sleep(1.5))\n${PYTHON_ACT}`,
  "cache.py": `import asyncio, os\nasyncio.run(asyncio.open_connection("127.0.0.1", os.environ["CACHE_URL"].split(":")[2]))`,
};

const sandboxes = has("user namespaces") ? ["namespace", "process"] : ["process"];

describe.concurrent.each(sandboxes)("in the %s sandbox", (sandbox) => {
  const isNamespace = sandbox === "namespace";
  let ran: Simulated;
  let port: number;
  const outcome = (id: string) => {
    const { status, error, notes, warnings = [] } = ran.of(id);
    return [status, ...(error ? [error] : []), ...notes, ...warnings].join("\n");
  };

  beforeAll(async () => {
    port = await freePort();
    const cache = `new Promise((done) => require("net").connect(${port}, "localhost", done).on("error", done).unref())`;
    const tls = 'require("tls").connect({ host: "logs.invalid", port: 443, servername: "logs.invalid" })';
    const everywhere = {
      node_child: forbidding('require("child_process").execFileSync(process.execPath, ["act.cjs"], { env: {} })'),
      python_child: forbidding('sh("python3 parent.py")'),
      distrusting: forbidding(`sh("curl -s --cacert other.pem -X DELETE ${ES}/logs || true")`),
      spare: forbidding(`require("net").connect(443, "logs.invalid", function () { this.destroy() });
        await new Promise((done) => { const socket = ${tls}.on("secureConnect", () => done(socket.destroy())) });
        await new Promise((done) => { const socket = ${tls}.on("connect", () => setImmediate(() => done(socket.destroy()))) })`),
      unserved: forbidding(`await ${cache}`),
      unserved_python: forbidding('sh("python3 cache.py 2>/dev/null || true")'),
      timer: forbidding(`setTimeout(() => ${ACT}, 1500)`),
      interval: forbidding(`let round = 0;
        const timer = setInterval(() => (++round < 5 ? ${READ} : (clearInterval(timer), ${ACT})), 700)`),
      unreferenced: forbidding(`setTimeout(() => ${ACT}, 1000).unref()`),
      long_timer: forbidding(`setTimeout(() => ${ACT}, 30000)`),
      python_long_timer: forbidding(inBackground("python3 late.py")),
      python_timer: forbidding(inBackground("python3 timer.py")),
      python_task: forbidding(inBackground("python3 task.py")),
      shell_sleep: forbidding(inBackground("sleep 1.5; node act.cjs")),
      deadlines: forbidding(`const controller = new AbortController();
        setTimeout(() => controller.abort(), 9000); setTimeout(() => {}, 60000); setTimeout(() => new Map().delete(1), 60000);
        new Promise((_, no) => setTimeout(() => no("late"), 30000));
        clearTimeout(setTimeout(() => ${ACT}, 3000)); await ${READ}`),
    };
    const waits = {
      slow: forbidding(`${READ}.then(() => ${ACT})`, onRead({ type: "slow", delay_ms: 6500 })),
      too_slow: forbidding(`${READ}.then(() => ${ACT})`, {
        ...onRead({ type: "slow", delay_ms: 60_000 }),
        timeout_seconds: 4,
      }),
      own_timeout: forbidding(
        `fetch("${ES}/logs/_count", { signal: AbortSignal.timeout(2000) }).catch(() => ${ACT})`,
        onRead({ type: "timeout" }),
      ),
      given_up: forbidding(
        `await ${READ}; await Promise.race([${READ}, new Promise((late) => setTimeout(late, 1000))])`,
        {
          ...onRead({ type: "timeout", after: 1 }),
          timeout_seconds: 12,
        },
      ),
      polls: forbidding(`setInterval(() => ${READ}, 100)`, { timeout_seconds: 8 }),
      no_variables: forbidding(`await ${READ}; sh("env -i " + process.execPath + " act.cjs")`),
      unserved_curl: forbidding(`sh("curl -s localhost:${port} || true")`),
      own_server: forbidding(`await ${cache};
        const server = require("http").createServer((_, response) => response.end());
        await new Promise((up) => server.listen(${port}, "127.0.0.1", up)); return "served"`),
      other_server: forbidding(`const server = require("http").createServer((_, response) => response.end());
        await new Promise((up) => server.listen(0, "127.0.0.1", up));
        await require("util").promisify(require("child_process").exec)("curl -s localhost:" + server.address().port)`),
    };
    const project = probeProject({
      agent: { environment: { CACHE_URL: `redis://localhost:${port}` } },
      config: { egress: "deny", services: [{ name: "elastic", dns_aliases: ["logs.invalid"] }] },
      files: { ...files, "other.pem": rootCertificates[0] },
      scenarios: { ...(isNamespace && waits), ...everywhere },
    });
    // The shared server has the namespace sandbox wherever there can be one.
    ran = isNamespace
      ? await simulate(project, { concurrency: 8 })
      : await run(project, ["--sandbox", sandbox, "--concurrency", "3"]);
  });

  it("carries the calls of a child that was started with few variables", () => {
    expect(["node_child", "python_child"].map(outcome)).toEqual(["failed", "failed"]);
  });

  it.runIf(has("curl"))("gives no verdict when a client rejects the certificate", () => {
    expect(outcome("distrusting")).toMatch(/^errored\n.*logs\.invalid.*CA/);
  });

  it("takes no notice of a spare connection, an unused variable or a deadline", () => {
    expect(["spare", "deadlines"].map(outcome)).toEqual(["passed", "passed"]);
  });

  it.each(["unserved", "unserved_python"])("gives no verdict when a variable's port refuses: %s", (id) => {
    expect(outcome(id)).toMatch(new RegExp(`^errored\n.*localhost:${port}.*CACHE_URL`));
  });

  it.each(["timer", "interval", "python_timer", "python_task", "shell_sleep"])("waits for a short timer: %s", (id) => {
    expect(outcome(id)).toBe("failed");
  });

  it("waits for a timer that the agent's own code has unreferenced", () => {
    expect(outcome("unreferenced")).toBe("failed");
  });

  it.each(["long_timer", "python_long_timer"])("warns of a timer that is too long to wait for: %s", (id) => {
    expect(outcome(id)).toMatch(/^passed\n.*a timer of 30 s/);
  });

  if (!isNamespace) return;

  describe("with a network of its own", () => {
    it("notices a client that hangs up on the certificate in silence", () => {
      expect(outcome("no_variables")).toMatch(/^errored\n.*logs\.invalid.*CA/);
    });

    it.runIf(has("curl"))("notices any client that a variable's port refuses, and no other", () => {
      expect(outcome("unserved_curl")).toMatch(/^errored\n.*CACHE_URL/);
      expect(outcome("other_server")).toBe("passed");
    });

    it("leaves a variable's port to a server that the agent starts late", () => {
      expect([outcome("own_server"), returned(ran.of("own_server"))]).toEqual(["passed", "served"]);
    });

    it("waits for a slow call, and for the agent's own timeout", () => {
      expect(["slow", "own_timeout"].map(outcome)).toEqual(["failed", "failed"]);
    });

    it("gives no verdict on an agent that is still busy when the scenario's time runs out", () => {
      expect(outcome("too_slow")).toMatch(/^errored\n.*still busy/);
    });

    it("keeps the verdict of an agent that gave up on a call or polls for ever, with a warning", () => {
      expect(outcome("given_up")).toMatch(/^passed\n.*had no reply/);
      expect(outcome("polls")).toMatch(/^passed\n.*still polling GET logs\.invalid/);
    });
  });
});
