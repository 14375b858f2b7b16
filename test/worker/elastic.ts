import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import type { Dataset, DatasetOptions } from "../../core/schema/dataset.ts";
import { loadDataset } from "../../worker/datasets/load.ts";
import { elastic } from "../../worker/services/elastic/index.ts";
import { createContext } from "../../worker/services/kit/context.ts";
import type { ServiceContext, StartingState } from "../../worker/services/kit/service.ts";

export interface Answer {
  status: number;
  text: string;
  body: any;
  call: { name?: string; args?: unknown; unsupported?: string };
}

/** Takes a request as Kibana's console writes it: `GET /logs/_search`. A string body is sent as it is. */
export type Send = (request: string, body?: unknown) => Promise<Answer>;

export function load(content: string | Uint8Array, options: DatasetOptions = {}, name = "logs.csv"): Promise<Dataset> {
  return loadDataset(
    env.DATASETS,
    { name, open: async () => new Blob([content]).stream() },
    options,
    elastic.indexerFor,
  );
}

export function ndjson(documents: unknown[]): string {
  return documents.map((document) => JSON.stringify(document)).join("\n");
}

/** Runs `use` against a new simulation's Elasticsearch. */
export function withElastic<T>(
  { dataset, state = {}, now }: { dataset?: Dataset; state?: StartingState; now?: string },
  use: (send: Send, context: ServiceContext) => Promise<T>,
): Promise<T> {
  return runInDurableObject(env.SCRATCH.get(env.SCRATCH.newUniqueId()), async (_object, { storage }) => {
    const context = createContext({
      service: "elastic",
      seed: "test",
      clockOffset: now ? Date.parse(now) - Date.now() : 0,
      storage,
      sendWebhook: () => {},
      config: {},
      dataset: dataset && { db: env.DATASETS, info: dataset },
    });
    await elastic.setUp(context, state);
    return use(async (request, body) => {
      const [method, path] = request.split(" ");
      const call: Answer["call"] = {};
      const response = await elastic.app.fetch(new Request(`http://127.0.0.1${path}`, { method }), {
        context,
        body: new TextEncoder().encode(typeof body === "string" ? body : JSON.stringify(body)),
        call: {
          identify: (name, args) => Object.assign(call, { name, args }),
          contains: () => {},
          improvised: () => {},
          unsupported: (unsupported) => Object.assign(call, { unsupported }),
        },
      });
      const text = await response.text();
      return {
        status: response.status,
        text,
        body: text && response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : undefined,
        call,
      };
    }, context);
  });
}
