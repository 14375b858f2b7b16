import { createHash } from "node:crypto";
import { type Api, factsOf, readApi } from "../../../core/openapi/api.ts";
import type { ServiceFacts } from "../../../core/preflight/finding.ts";
import { fakesFor } from "../../../core/preflight/services.ts";
import type { Target } from "../../../core/schema/config.ts";
import type { Storage } from "../../db/database.ts";
import { found } from "../../db/database.ts";
import { CATALOGUE } from "../registry.ts";

/** By service. A document is stored under its hash, so that a run keeps the one it began with. */
export type Specs = Record<string, { key: string; facts: ServiceFacts }>;

const KEPT = 4;
/** Reading a large spec takes longer than a simulation, so the last few stay in the isolate. */
const recent = new Map<string, Api>();

const pointer = (environmentId: string, service: string): string =>
  `environments/${environmentId}/specs/of/${encodeURIComponent(service)}`;

export async function saveSpec(
  env: Storage,
  environmentId: string,
  service: string,
  document: unknown,
): Promise<ServiceFacts> {
  const api = readApi(document);
  const facts = factsOf(service, api);
  const text = JSON.stringify(document);
  const key = `environments/${environmentId}/specs/${createHash("sha256").update(text).digest("hex")}.json`;
  await env.FILES.put(key, text);
  await env.FILES.put(pointer(environmentId, service), JSON.stringify({ key, facts }));
  return facts;
}

export async function specsOf(
  env: Storage,
  environmentId: string,
  { services }: { services: { name: string; openapi?: string }[] },
): Promise<Specs> {
  const specs: Specs = {};
  for (const { name, openapi } of services) {
    const stored = openapi && (await env.FILES.get(pointer(environmentId, name)));
    if (stored) specs[name] = await stored.json();
  }
  return specs;
}

export async function loadApis(env: Storage, specs: Specs = {}): Promise<Record<string, Api>> {
  const apis: Record<string, Api> = {};
  for (const [name, { key }] of Object.entries(specs)) {
    const api = recent.get(key) ?? readApi(await found(await env.FILES.get(key), `spec of ${name}`).json());
    recent.set(key, api);
    for (const old of [...recent.keys()].slice(0, -KEPT)) recent.delete(old);
    apis[name] = api;
  }
  return apis;
}

/** Gives the facts of each fake that a target may use. */
export function factsFor(target: Target | undefined, specs: Specs = {}): ServiceFacts[] {
  return fakesFor(
    target,
    CATALOGUE,
    Object.values(specs).map(({ facts }) => facts),
  );
}
