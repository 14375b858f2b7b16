import { existsSync, readFileSync } from "node:fs";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Client } from "../cli/client.ts";
import { listen } from "../containers/runner/http.ts";
import type { Run } from "../core/schema/api/runs.ts";
import { runningAgent } from "./support/attached.ts";
import { folderWith, type Ran, run } from "./support/cli.ts";
import { type Deployment, deploy } from "./support/cloudflare/deployment.ts";
import { freePort } from "./support/free-port.ts";
import { eventsOf, probeProject, processesWith, repliesOf, returned } from "./support/probe.ts";
import { ownServer, type Server, simulate } from "./support/simulate.ts";
import { has } from "./support/system.ts";

/** What the process sandbox does not promise. The other two promise everything in this file. */
const LACKS = {
  namespace: [],
  process: ["catches every client", "keeps the configured port", "has a /tmp of its own"],
  container: [],
} as Record<string, string[]>;

const LOGS = "time,status\n2026-01-01T00:00:00Z,200\n2026-01-01T00:00:01Z,200\n2026-01-01T00:00:02Z,404\n";
const PYTHON = `
import json, os
from elasticsearch import Elasticsearch
from http.server import BaseHTTPRequestHandler, HTTPServer

class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["content-length"]))
        es = Elasticsearch("https://prod.es.us-east-1.elastic-cloud.com:9243", api_key=("id", "key"))
        count = es.count(index="logs", body={"query": {"term": {"status": 200}}})["count"]
        print("counted", count)
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"response": str(count)}).encode())

HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
`;

/** The turns of one conversation. The first needs a process that has not yet made a TLS connection. */
const CLIENTS = {
  pinned: `const tls = { ca: require("tls").rootCertificates[0] };
    return (await elastic(undefined, { tls }).count({ index: "logs" })).count`,
  ports: `return Promise.all(["http://a.logs.example", "https://a.logs.example", "http://a.logs.example:9200",
    "https://a.logs.example:9200", "https://x.found.io:9243"].map(async (url) => (await (await fetch(url + "/logs/_count")).json()).count))`,
  localhost: 'return (await elastic("http://localhost:9200").count({ index: "logs" })).count',
  thread: `const work = 'fetch("https://a.logs.example/logs/_count").then((reply) => reply.json()).then(({ count }) => require("worker_threads").parentPort.postMessage(count))';
    const thread = new (require("worker_threads").Worker)(work, { eval: true, env: { ...process.env } });
    return (await require("events").once(thread, "message"))[0]`,
  own_roots: `return JSON.parse(sh("node --use-bundled-ca -e 'fetch(process.argv[1]).then((reply) => reply.text()).then(console.log)' https://a.logs.example/logs/_count")).count`,
  curl: 'return JSON.parse(sh("curl -sS https://a.logs.example/logs/_count")).count',
};
const READ_INSTALLED = 'return fs.readFileSync("installed", "utf8").trim()';

const sandboxes = has("user namespaces") ? Object.keys(LACKS) : ["process"];

describe.each(sandboxes)("the %s sandbox", (sandbox) => {
  const promises = (guarantee: string) => !LACKS[sandbox]!.includes(guarantee);
  const marker = `left-behind-${crypto.randomUUID()}`;
  const services = [{ name: "elastic", dataset: "logs.csv", dns_aliases: ["*.logs.example"] }];
  const seen: string[] = [];
  const answer: RequestListener = async (request, response) => {
    seen.push(`${request.method} ${request.url} ${request.headers.authorization} ${await text(request)}`);
    response
      .writeHead(201, { "content-encoding": "gzip", "set-cookie": ["a=1", "b=2"] })
      .end(gzipSync("from the real host"));
  };
  const realServer = createServer(answer);
  let deployment: Deployment | undefined;
  let realHost: string;
  /** A deployment, or a `serve` with this sandbox. */
  let server: Server;
  let folder: string;
  let ran: Ran;
  /** Starting an agent costs far more than a turn, so code that leaves it sound shares a conversation. */
  let conversations: Record<string, Record<string, string>>;

  const project = (probe: Parameters<typeof probeProject>[0]) =>
    probeProject({
      ...probe,
      agent: { code_path: "/srv/agent", ...probe.agent },
      config: { services, egress: "deny", ...probe.config },
      files: { "logs.csv": LOGS, ...probe.files },
    });
  /** Locally the command has its own host, and takes the code from the user's folder. */
  const runHere = (where: string, ...args: string[]) =>
    run(where, [...(deployment ? [] : ["--sandbox", sandbox, "--data-dir", join(where, ".soundstage")]), ...args], {
      env: { ...(deployment && server.env), HOST_ONLY: "host value", NAMED: "named value" },
    });
  const simulateHere = (probe: Parameters<typeof probeProject>[0]) =>
    simulate(probeProject({ ...probe, agent: { code_path: "/srv/agent", ...probe.agent } }), {}, server);
  /** What the turn of this name returned. */
  const turn = (name: string) => {
    const [id = "", turns = {}] = Object.entries(conversations).find(([, turns]) => name in turns) ?? [];
    return repliesOf(ran.of(id))[Object.keys(turns).indexOf(name)];
  };

  async function startServer(): Promise<Server> {
    if (sandbox !== "container") return ownServer(["--sandbox", sandbox]);
    const key = "the-key";
    deployment = await deploy({ SOUNDSTAGE_API_KEY: key, SOUNDSTAGE_ENCRYPTION_KEY: "other" }, answer);
    const env = { SOUNDSTAGE_SERVER: deployment.url, SOUNDSTAGE_API_KEY: key };
    return { client: new Client(deployment.url, key), env };
  }

  beforeAll(async () => {
    const { port } = (await listen(realServer, { host: "127.0.0.1", port: 0 })).address() as AddressInfo;
    realHost = sandbox === "container" ? "real.example" : `localhost:${port}`;
    server = await startServer();
    conversations = {
      traced: {
        client: 'return (await elastic().count({ index: "logs", query: { term: { status: 200 } } })).count',
        real: `const reply = await fetch("http://${realHost}/a?b=1", { method: "PUT", body: "hello", headers: { authorization: "Bearer s3cr3t-value" } });
          return [reply.status, await reply.text(), reply.headers.getSetCookie()]`,
        environment: "return { ...process.env, data: fs.existsSync(process.env.DATA) }",
        children: `sh("(sh -c 'sleep 600; : ${marker}' & setsid sh -c 'sleep 600; : ${marker}' &) >/dev/null 2>&1"); console.error("forked")`,
        installed: READ_INSTALLED,
      },
      clients: {
        ...CLIENTS,
        ...(promises("catches every client") && {
          bare_client: `return JSON.parse(sh("curl -sS --noproxy '*' https://a.logs.example/logs/_count")).count`,
        }),
        denied: 'const reply = await fetch("https://elsewhere.invalid/"); return [reply.status, await reply.text()]',
        installed_too: READ_INSTALLED,
      },
    };
    const scripts = Object.entries(conversations).map(([id, turns]) => [
      id,
      { script: Object.values(turns).map((user) => ({ user })) },
    ]);
    folder = project({
      agent: {
        environment: { FROM_SHELL: "${NAMED}", DATA: "/srv/agent/probe.cjs", DB: "app_${SIMULATION_ID}" },
        install: "node -p 'crypto.randomUUID()' > id && ln -s $PWD/id installed && ln -s /bin/sh python",
      },
      config: { egress: [realHost] },
      scenarios: {
        ...Object.fromEntries(scripts),
        late: {
          input: `setTimeout(() => {
            for (const until = Date.now() + 900; Date.now() < until; );
            elastic().index({ index: "late", document: { a: 1 } });
          }, 100)`,
          expect: { tool_not_called: "elastic.index" },
        },
        hang: { input: "await new Promise(() => {})", timeout_seconds: 1 },
        crash: 'console.error("out of cheese"); process.exit(7)',
        cut: 'response.write(\'{"response": "ha\'); setTimeout(() => process.exit(1), 50)',
        other_port: {
          input: 'await fetch("https://a.logs.example:9201/logs/_count")',
          expect: { tool_not_called: "elastic.count" },
        },
        no_alias: { input: 'await elastic("https://es.invalid").ping()', expect: { tool_not_called: "elastic.ping" } },
        ...(deployment && {
          bypass: `const to = { host: "127.0.0.53", servername: "a.logs.example", headers: { host: "a.logs.example" }, path: "/logs/_count" };
            const reply = await new Promise((resolve, reject) => require("https").get(to, resolve).on("error", reject));
            return (await require("stream/consumers").json(reply)).count`,
        }),
      },
    });
    ran = await runHere(folder, "--concurrency", "3");
  });

  afterAll(async () => {
    realServer.close();
    await deployment?.stop();
  });

  it("catches the official Node client over HTTPS, and traces the call with its credentials masked", () => {
    expect(turn("client")).toBe(2);
    expect(ran.of("traced").status).toBe("passed");
    expect(eventsOf(ran.of("traced"), "service_call")).toMatchObject([
      {
        name: "elastic.count",
        arguments: { index: "logs", query: { term: { status: 200 } } },
        request: {
          url: "https://prod.es.us-east-1.elastic-cloud.com/logs/_count",
          headers: { authorization: "ApiKey [masked]" },
        },
        response: { status: 200, body: expect.stringContaining('"count":2') },
        duration_ms: expect.any(Number),
      },
    ]);
  });

  it("catches ports 80, 443, 9200 and 9243, on default hosts and aliases", () => {
    expect(turn("ports")).toEqual([3, 3, 3, 3, 3]);
  });

  it("is trusted by a client that was given a CA of its own", () => {
    expect(turn("pinned")).toBe(3);
  });

  it.runIf(has("curl"))("catches curl", () => {
    expect(turn("curl")).toBe(3);
    if (promises("catches every client")) expect(turn("bare_client")).toBe(3);
  });

  it("is trusted by a worker thread with variables of its own, and by a Node that chooses its roots", () => {
    expect([turn("thread"), turn("own_roots")]).toEqual([3, 3]);
  });

  it("passes an allowed host's requests through whole, and refuses others", () => {
    expect(turn("real")).toEqual([201, "from the real host", ["a=1", "b=2"]]);
    expect(seen).toEqual(["PUT /a?b=1 Bearer s3cr3t-value hello"]);
    expect(eventsOf(ran.of("traced"), "network_call")).toMatchObject([
      {
        outcome: "passed_through",
        request: { headers: { authorization: "Bearer [masked]" } },
        response: { body: "from the real host" },
      },
    ]);
    expect(turn("denied")).toEqual([403, expect.stringContaining("egress does not allow")]);
    expect(ran.of("clients").notes).toEqual([expect.stringContaining("elsewhere.invalid")]);
  });

  it("gives the agent its configured variables, the injected ones, and nothing of the host's", () => {
    const { id } = ran.of("traced");
    const environment = turn("environment");
    expect(environment).toMatchObject({ FROM_SHELL: "named value", DB: `app_${id}`, SIMULATION_ID: id, data: true });
    const expected =
      /^(FROM_SHELL|DB|DATA|data|SIMULATION_ID|PORT|HOME|TMPDIR|PATH|PWD|SHLVL|_|LANG.*|LC_.*|.*_CA_(BUNDLE|CERTS)|SSL_CERT_FILE|OTEL_.*|NODE_OPTIONS|npm_config_update_notifier|PYTHONPATH|(HTTPS?|NO)_PROXY|SOUNDSTAGE_(PROXY_PORT|CAUGHT_PORTS)|__CF.*)$/i;
    expect(Object.keys(environment).filter((name) => !expected.test(name))).toEqual([]);
    expect(environment.HOME).not.toBe(process.env.HOME);
    expect(environment.PORT === "8008").toBe(promises("keeps the configured port"));
  });

  it("keeps the agent's output, and stops its whole process tree", () => {
    expect(eventsOf(ran.of("traced"), "log").map(({ text }) => text)).toEqual(["probe is up", "forked"]);
    expect(processesWith(marker)).toEqual([]);
  });

  it("fails an agent that crashes, hangs or breaks off, and carries on with the others", () => {
    expect(ran.of("crash")).toMatchObject({
      status: "failed",
      error: expect.stringMatching(/exited with code 7[\s\S]*out of cheese/),
    });
    expect(ran.of("hang")).toMatchObject({ status: "failed", error: expect.stringContaining("timed out") });
    expect(ran.of("cut")).toMatchObject({
      status: "failed",
      error: expect.stringMatching(/cut short.*\{"response": "ha/),
    });
    expect(ran.status).toBe(1);
  });

  it("does not pass a negative check on a call that went where no fake listens", () => {
    expect(ran.of("other_port").status).toBe(sandbox === "process" ? "failed" : "errored");
    expect(ran.of("no_alias")).toMatchObject({ status: "errored", error: expect.stringContaining("dns_aliases") });
    expect(turn("localhost")).toBe(3);
  });

  it("sees a call that the agent makes after it has replied", () => {
    expect(ran.of("late")).toMatchObject({ status: "failed", checks: [{ name: "tool_not_called", passed: false }] });
  });

  it("keeps trials apart, eight at a time", async () => {
    const places = [
      '"."',
      "process.env.HOME",
      'require("os").tmpdir()',
      ...(promises("has a /tmp of its own") ? ['"/tmp"'] : []),
    ];
    // It does without `fetch`, whose loading would double the cost of each of these many agents.
    const own = project({
      scenarios: {
        own: {
          input: `const id = process.env.SIMULATION_ID, es = "https://logs.es.elastic-cloud.com/notes", places = [${places}];
            const post = (path, body) => new Promise((done) => require("https").request(es + path, { method: "POST", headers: { "content-type": "application/json" } }, done).end(JSON.stringify(body))).then(require("stream/consumers").json);
            await post("/_doc", { id });
            for (const place of places) fs.appendFileSync(place + "/${marker}", id);
            fs.appendFileSync("logs.csv", id);
            await new Promise((wake) => setTimeout(wake, 300));
            const { hits } = await post("/_search", {});
            return [hits.hits.map((hit) => hit._source.id).join(), ...places.map((place) => fs.readFileSync(place + "/${marker}", "utf8"))]`,
          expect: { state: [{ service: "elastic", collection: "notes", count: 1 }] },
        },
      },
    });
    // A local runner is lent a second time, and a container never.
    const total = deployment ? 8 : 12;
    const { report, status } = await runHere(own, "--trials", String(total), "--concurrency", "8");
    expect(report.summary).toMatchObject({ total, passed: total });
    for (const simulation of report.simulations)
      expect(returned(simulation)).toEqual(Array(places.length + 1).fill(simulation.id));
    expect(existsSync(join(own, marker))).toBe(false);
    expect(readFileSync(join(own, "logs.csv"), "utf8")).toBe(LOGS);
    expect(status).toBe(0);
  });

  it.concurrent("installs once for each version of the code, and not in the user's folder", async () => {
    const scenarios = join(folderWith({ "again.yaml": { id: "again", input: READ_INSTALLED } }), "again.yaml");
    const { report } = await runHere(folder, "--trials", "2", "--concurrency", "1", "--scenarios", scenarios);
    const ids = [turn("installed"), turn("installed_too"), ...report.simulations.map(returned)];
    expect(ids).toEqual(Array(4).fill(expect.stringMatching(/^[\w-]{36}$/)));
    expect(new Set(ids).size).toBe(1);
    expect(existsSync(join(folder, "installed"))).toBe(false);
  });

  it.concurrent("gives no verdict when the install fails", async () => {
    const { of } = await simulateHere({ agent: { install: "echo no such package; exit 1" }, scenarios: { a: "hi" } });
    expect(of("a")).toMatchObject({
      status: "errored",
      error: expect.stringMatching(/exited with code 1:\nno such package/),
    });
  });

  it.concurrent("gives no verdict on an agent that never opens its port, and shows the end of its output", async () => {
    const agent = {
      code_path: "/srv/agent",
      entry_point: "echo waiting for a database; sleep 600",
      startup_timeout_seconds: 1,
    };
    const { status, of } = await run(probeProject({ agent, scenarios: { a: "hi" } }), [], server);
    expect(of("a")).toMatchObject({
      status: "errored",
      error: expect.stringMatching(/did not open port 8008[\s\S]*waiting for a database/),
    });
    expect(status).toBe(3);
  });

  it.concurrent.runIf(has("the Python Elasticsearch client"))(
    "catches the official Python client over HTTPS",
    async () => {
      const { of } = await simulateHere({
        agent: { entry_point: "/usr/bin/python3 /srv/agent/agent.py" },
        config: { services: ["elastic"], egress: "deny" },
        files: { "agent.py": PYTHON },
        scenarios: { a: { input: "hi", state: { elastic: { logs: [200, 200, 404].map((status) => ({ status })) } } } },
      });
      expect(returned(of("a"))).toBe(2);
      expect(eventsOf(of("a"), "log")).toContainEqual(expect.objectContaining({ stream: "stdout", text: "counted 2" }));
    },
  );

  it.concurrent.each([
    ["on a WebSocket", { type: "ws", url: "ws://localhost:8008", response: { greeting_ms: 0 } }, "node socket.cjs"],
    ["that is a command", { type: "cli", command: ["sed", "s/^/heard /"] }, undefined],
  ])("reaches an agent %s", async (_, channel, entry_point) => {
    const { of } = await simulateHere({
      agent: { entry_point },
      config: { egress: "deny", actor: { channels: [channel] } },
      files: {
        "socket.cjs": `new (require("ws").WebSocketServer)({ port: process.env.PORT }).on("connection", (socket) =>
          socket.on("message", (data) => socket.send(JSON.stringify({ type: "final", content: "heard " + JSON.parse(data).message }))))`,
      },
      scenarios: { talk: { script: [{ user: "one" }, { user: "two" }] } },
    });
    const { transcript, error } = of("talk");
    expect(
      transcript.map(({ content }) => content),
      String(error),
    ).toEqual(["one", "heard one", "two", "heard two"]);
  });

  if (sandbox !== "container") {
    it("lends one runner to two projects in turn, and shows each agent only its own files", async () => {
      const look = `fs.writeFileSync("written.txt", "", { flag: "wx" });
        return [fs.readFileSync(process.env.SSL_CERT_FILE, "utf8"), fs.readdirSync(".").filter((name) => name.endsWith(".txt")).sort()]`;
      const seenWith = async (file: string) =>
        returned((await simulateHere({ files: { [file]: "" }, scenarios: { a: look } })).of("a"));
      // Each runner has a CA of its own.
      const [certificate, files] = await seenWith("first.txt");
      expect(files).toEqual(["first.txt", "written.txt"]);
      expect(await seenWith("second.txt")).toEqual([certificate, ["second.txt", "written.txt"]]);
    });

    it.concurrent("serves a fake on its localhost port", async () => {
      const port = await freePort();
      const input = `const es = elastic("http://localhost:${port}"); await es.index({ index: "a", document: {}, refresh: true }); return (await es.count()).count`;
      const config = { services: [{ name: "elastic", port }], egress: "deny" };
      const { report } = await simulate(probeProject({ config, scenarios: { a: input } }), { trials: 2 }, server);
      expect(report.simulations.map(returned)).toEqual([1, 1]);
    });
  }

  if (sandbox === "process") {
    const onPort = (port: number) =>
      probeProject({
        agent: { port, environment: { FIXED_PORT: String(port) } },
        config: { egress: "deny", actor: { channels: [{ type: "http", url: `http://localhost:${port}` }] } },
        scenarios: {
          a: "const from = Date.now(); await new Promise((wake) => setTimeout(wake, 200)); return [from, Date.now(), process.env.SIMULATION_ID]",
        },
      });

    it("says what it cannot catch", () => {
      expect(ran.stderr).toContain("could reach the real service");
    });

    it.concurrent("runs an agent that ignores PORT one at a time", async () => {
      const { report } = await simulate(onPort(await freePort()), { trials: 3 }, server);
      for (const simulation of report.simulations) expect(returned(simulation)[2]).toBe(simulation.id);
      const times = report.simulations
        .map(returned)
        .sort((a, b) => a[0] - b[0])
        .flatMap((times) => times.slice(0, 2));
      expect(times).toEqual(times.toSorted());
    });

    it.concurrent("does not take another program on the agent's port for the agent", async () => {
      const other = await runningAgent(() => ({ response: "from someone else" }));
      const { of } = await simulate(onPort(Number(new URL(other.url).port)), {}, server);
      expect(of("a")).toMatchObject({ status: "errored", error: expect.stringContaining("EADDRINUSE") });
      expect(other.heard).toEqual([]);
    });
  }

  if (sandbox === "container") {
    it("takes a client that goes round the runner to the same router, under Cloudflare's CA", () => {
      expect(returned(ran.of("bypass"))).toBe(3);
      expect(ran.of("bypass").tool_calls).toMatchObject([{ name: "elastic.count" }]);
    });

    it("gives each simulation a container with no internet, and destroys every one", async () => {
      const runs = await server.client.list<Run>("/runs");
      expect(deployment!.started.length).toBeGreaterThan(runs.reduce((sum, { total }) => sum + total, 0));
      expect(deployment!.started.filter(({ enableInternet }) => enableInternet)).toEqual([]);
      expect(deployment!.alive()).toBe(0);
    });
  }
});
