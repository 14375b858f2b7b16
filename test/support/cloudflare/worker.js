// The built Worker, unchanged, with a stand-in for `ctx.container`. The real @cloudflare/containers runs on top of it.
import worker, { AgentContainer as RealAgentContainer, Run as RealRun, Simulation as RealSimulation } from "./index.js";

export { ContainerProxy, Mock } from "./index.js";

const ENVELOPE = "x-soundstage-envelope";

// With the variable FAULTS, alarms come twice, D1 writes fail and containers are refused. /struck lists the failures.
const struck = [];
const REFUSALS = [
  "there is no container instance that can be provided to this durable object",
  "you are requesting too many containers per second",
];

function strikes(fault, env) {
  return env.FAULTS && !struck.includes(fault) && struck.push(fault);
}

/** Each kind of write fails the first time. */
function withFlakyD1(env) {
  if (!env.FAULTS) return env;
  const prepare = (sql) => {
    const [write] = /^(insert into|update) "\w+"/.exec(sql) ?? [];
    if (write && strikes(write, env)) throw new Error("D1_ERROR: Network connection lost.");
    return env.DB.prepare(sql);
  };
  return { ...env, DB: { prepare, batch: (statements) => env.DB.batch(statements) } };
}

export class Run extends RealRun {
  constructor(ctx, env) {
    super(ctx, withFlakyD1(env));
  }

  async alarm() {
    await super.alarm();
    if (this.env.FAULTS) await super.alarm();
  }
}

export class Simulation extends RealSimulation {
  constructor(ctx, env) {
    super(ctx, withFlakyD1(env));
  }

  async alarm() {
    if (this.env.FAULTS) await Promise.all([super.alarm(), super.alarm()]);
    await super.alarm();
  }
}

function containerApi(id, env) {
  const machines = env.MACHINES;
  const call = (action, request) => machines.fetch(`http://machines/${id}/${action}`, request);
  let ended = Promise.withResolvers();
  const api = {
    running: false,
    intercepts: {},
    start(options) {
      const refusal = REFUSALS.find((fault) => strikes(fault, env));
      if (refusal) {
        ended = Promise.withResolvers();
        return ended.reject(new Error(refusal));
      }
      api.running = true;
      ended = Promise.withResolvers();
      call("start", { method: "POST", body: JSON.stringify(options) })
        .then((response) => response.text())
        .finally(() => {
          api.running = false;
          ended.resolve();
        });
    },
    monitor: () => ended.promise,
    async destroy() {
      await (await call("destroy")).text();
      api.running = false;
    },
    getTcpPort: (port) => ({
      async fetch(url, init) {
        const { pathname, search } = new URL(url);
        const response = await call(`${port}${pathname}${search}`, init);
        if (response.status === 599) throw new Error("The container is not listening");
        return response;
      },
    }),
    interceptAllOutboundHttp: async (fetcher) => Object.assign(api.intercepts, { "http:": fetcher }),
    interceptOutboundHttps: async (_hosts, fetcher) => Object.assign(api.intercepts, { "https:": fetcher }),
  };
  return api;
}

const containerIds = new Set();

export class AgentContainer extends RealAgentContainer {
  constructor(ctx, env) {
    Object.defineProperty(ctx, "container", { value: containerApi(ctx.id.toString(), env) });
    super(ctx, env);
    containerIds.add(ctx.id.toString());
  }

  keys() {
    return [...this.ctx.storage.kv.list()].map(([key]) => key);
  }

  async fetch(request) {
    if (!request.url.includes("/stand-in/")) return super.fetch(request);
    const { method, url, headers } = JSON.parse(decodeURIComponent(request.headers.get(ENVELOPE)));
    const body = await request.arrayBuffer();
    const reply = await this.ctx.container.intercepts[new URL(url).protocol].fetch(url, {
      method,
      headers,
      body: body.byteLength > 0 ? body : undefined,
      redirect: "manual",
    });
    const head = encodeURIComponent(JSON.stringify({ status: reply.status, headers: [...reply.headers] }));
    return new Response(reply.body, { headers: { [ENVELOPE]: head } });
  }
}

export default {
  ...worker,
  fetch(request, env, ctx) {
    if (request.url.endsWith("/struck")) return Response.json(struck);
    const container = (id) => env.AGENT_CONTAINER.get(env.AGENT_CONTAINER.idFromString(id));
    const keysOf = (id) => container(id).keys();
    // An object may be resetting itself just then.
    if (request.url.endsWith("/container-storage"))
      return Promise.all([...containerIds].map((id) => keysOf(id).catch(() => keysOf(id)))).then((keys) =>
        Response.json(keys),
      );
    const [, id] = /^\/stand-in\/(\w+)/.exec(new URL(request.url).pathname) ?? [];
    if (!id) return worker.fetch(request, env, ctx);
    return container(id).fetch(request);
  },
};
