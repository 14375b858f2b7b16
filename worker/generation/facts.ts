import type { Target } from "../../core/schema/config.ts";
import type { Dataset } from "../../core/schema/dataset.ts";
import { describeProblem } from "../../core/schema/error.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { keeperOf } from "../../core/schema/service-names.ts";
import { listDatasets } from "../db/environments.ts";
import { bundleKey, findVersion } from "../db/versions.ts";
import type { Masker } from "../secrets/mask.ts";
import { factsFor, type Specs, specsOf } from "../services/openapi/specs.ts";
import type { GenerationEnv } from "./bindings.ts";

const CODE_CHARACTERS = 80_000;
const LARGEST_FILE = 60_000;
const MOST_FILES = 400;
const SOURCE = /\.([cm]?[jt]sx?|py|go|rb|java|kt|cs|rs|md|txt|j2|jinja|prompt)$/;
const BESIDE_THE_POINT =
  /(^|\/)(node_modules|\.?venv|vendor|dist|build|tests?|__tests__)\/|\.(test|spec|min|d)\.|(^|\/)(LICENSE|CHANGELOG)/;

/** The services of one environment, as far as starting state depends on them. */
export interface ServiceSetup {
  target: Target;
  datasets: Record<string, Dataset>;
  specs: Specs;
}

export async function serviceSetupOf(env: GenerationEnv, environmentId: string, target: Target): Promise<ServiceSetup> {
  const stored = await listDatasets(env, environmentId);
  return {
    target,
    datasets: Object.fromEntries(stored.map(({ service, info }) => [service, info])),
    specs: await specsOf(env, environmentId, target),
  };
}

export function describeServices({ target, datasets, specs }: ServiceSetup): string {
  const services = target.services.flatMap(({ name }) => {
    const fake = factsFor(target, specs).find((one) => one.name === keeperOf(name));
    const dataset = datasets[name];
    if (!fake || name === "llm-proxy") return [];
    return {
      name: fake.name,
      collections:
        fake.collections === "open"
          ? name === "elastic"
            ? "any name; a record may give its id as _id"
            : "any name"
          : fake.collections,
      dataset: dataset && {
        rows: dataset.rows,
        indices: dataset.indices,
        fields: dataset.fields.slice(0, 300).map((field) => `${field.name}: ${field.type}`),
      },
    };
  });
  return JSON.stringify(services);
}

/** What a fake says is wrong with a starting state, if anything is. */
export async function whyUnfit(
  env: GenerationEnv,
  { target, datasets, specs }: ServiceSetup,
  state: Scenario["state"],
): Promise<string | undefined> {
  if (Object.keys(state).length === 0) return undefined;
  const mock = env.MOCK.getByName(crypto.randomUUID());
  const fault = await mock.setUp({ services: target.services, datasets, specs, seed: "", clockOffset: 0 }, state);
  await mock.erase();
  return fault && describeProblem(fault);
}

/** The newest code's source files, those that speak of prompts and tools first, with a list of those left out. */
export async function describeCode(
  env: GenerationEnv,
  environmentId: string,
  { agent }: Target,
  masker: Masker,
): Promise<string> {
  const version = await findVersion(env, environmentId, undefined);
  const bundle = version && (await env.FILES.get(bundleKey(version)));
  if (!bundle) return "The agent's code is not at hand.";
  const { textsIn } = await import("../http/tar.ts");
  let taken = 0;
  const isWanted = (name: string, size: number): boolean =>
    size <= LARGEST_FILE && SOURCE.test(name) && !BESIDE_THE_POINT.test(name) && taken++ < MOST_FILES;
  const files = [...(await textsIn(bundle.body, isWanted))].map(([name, source]) => {
    const text = masker.wire(source);
    const mentions = text.match(/prompt|tool|system|instructions/gi)?.length ?? 0;
    return { name, text, rank: (agent.entry_point?.includes(name) ? 1000 : 0) + mentions };
  });
  let room = CODE_CHARACTERS;
  return files
    .sort((a, b) => b.rank - a.rank)
    .map(({ name, text }) => {
      if (text.length > room) return `--- ${name} (left out)`;
      room -= text.length;
      return `--- ${name}\n${text}`;
    })
    .join("\n");
}
