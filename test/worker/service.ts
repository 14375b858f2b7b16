import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect } from "vitest";
import { readApi } from "../../core/openapi/api.ts";
import type { StartingState, Webhook } from "../../worker/services/kit/service.ts";
import { findFake } from "../../worker/services/registry.ts";
import { World } from "../../worker/services/world.ts";

export interface Bench {
  world: World;
  webhooks: Webhook[];
  /** Gives the trace's name for the call too, and what the fake said it cannot do. */
  send(
    url: string,
    init?: RequestInit,
  ): Promise<{ status: number; headers: Headers; body: any; name: string; unsupported?: string }>;
}

interface Setting {
  state?: StartingState;
  config?: Record<string, unknown>;
  now?: string;
  /** An OpenAPI document. */
  spec?: unknown;
}

/** What the fake has stored that its `fields` say no record can have. A check on any of it would be wrongly refused. */
function undeclared(world: World, service: string): string[] {
  const { store } = world.context(service);
  return Object.entries(world.fake(service).fields ?? {}).flatMap(([collection, fields]) =>
    store
      .collection(collection)
      .all()
      .flatMap(Object.entries)
      .flatMap(([name, value]) => {
        if (world.fake(service).suffixes?.some((suffix) => name.endsWith(suffix))) return [];
        if (!Object.hasOwn(fields, name)) return `${collection}.${name}`;
        return typeof value === "string" && fields[name]?.includes(value) === false
          ? `${collection}.${name}: ${value}`
          : [];
      }),
  );
}

/** Runs `use` against a new simulation's fake. */
export function withService<T>(
  name: string,
  { state = {}, config = {}, now, spec }: Setting,
  use: (bench: Bench) => Promise<T>,
): Promise<T> {
  return runInDurableObject(env.SCRATCH.get(env.SCRATCH.newUniqueId()), async (_object, { storage }) => {
    const clockOffset = now ? Date.parse(now) - Date.now() : 0;
    const plan = { services: [{ name, config }], datasets: {}, seed: "test", clockOffset };
    const world = new World(storage, env.DATASETS, plan, spec ? { [name]: readApi(spec) } : {});
    const keeper = findFake(name)?.stateOf ?? name;
    await world.setUp({ [keeper]: state });
    const requireDeclared = (): void =>
      void expect.soft([...new Set(undeclared(world, keeper))], "undeclared fields").toEqual([]);
    requireDeclared();
    const webhooks: Webhook[] = [];
    world.onWebhook = (_service, webhook) => webhooks.push(webhook);
    const result = await use({
      world,
      webhooks,
      async send(url, init) {
        const request = new Request(url, init);
        const head = { method: request.method, url, headers: [...request.headers] };
        const { response, ...call } = await world.serve(name, head, await request.bytes());
        requireDeclared();
        const text = await response.text();
        const isJson = text && response.headers.get("content-type")?.includes("json");
        return { ...call, status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
      },
    });
    requireDeclared();
    return result;
  });
}
