import { z } from "zod";

/** The variables that each provider reads. The first that is set counts. */
const PROVIDERS = {
  openai: { key: ["OPENAI_API_KEY"], url: ["OPENAI_BASE_URL"] },
  anthropic: { key: ["ANTHROPIC_API_KEY"], url: ["ANTHROPIC_BASE_URL"] },
  google: {
    key: ["GOOGLE_GENERATIVE_AI_API_KEY", "GEMINI_API_KEY", "GOOGLE_API_KEY"],
    url: ["GOOGLE_GEMINI_BASE_URL", "GEMINI_BASE_URL"],
  },
  "workers-ai": { key: ["CLOUDFLARE_API_TOKEN"], url: ["WORKERS_AI_BASE_URL", "CLOUDFLARE_ACCOUNT_ID"] },
};
export type Provider = keyof typeof PROVIDERS;

export const MODEL_VARIABLES = [
  "SOUNDSTAGE_MODEL",
  ...Object.values(PROVIDERS).flatMap(({ key, url }) => [...key, ...url]),
];

type Values = Record<string, string | undefined>;

export interface ModelSettings {
  /** The model of every actor and judge that names none. */
  model?: string;
  /** In the order that they are tried. */
  sources: Values[];
}

/** A run's variables come first if they choose the model. Otherwise their keys are probably the agent's alone. */
export function modelSettings(variables: Values, platform: object): ModelSettings {
  const own = Object.fromEntries(MODEL_VARIABLES.map((name) => [name, (platform as Values)[name]]));
  const sources = variables.SOUNDSTAGE_MODEL ? [variables, own] : [own, variables];
  return { model: sources[0]?.SOUNDSTAGE_MODEL || undefined, sources };
}

export interface Connection {
  provider: Provider;
  name: string;
  key?: string;
  url?: string;
}

/** A name that does not start with a provider is OpenAI's, slashes and all. */
export function connectionFor(model: string, { sources }: ModelSettings): Connection {
  const provider = (Object.keys(PROVIDERS) as Provider[]).find((name) => model.startsWith(`${name}/`));
  const { key, url } = PROVIDERS[provider ?? "openai"];
  // Both come from one source, so that the platform's key never goes to a URL that a run chose.
  const source = sources.find((values) => [...key, ...url].some((name) => values[name])) ?? {};
  const first = (names: string[]): string | undefined => names.map((name) => source[name]).find(Boolean);
  const name = provider ? model.slice(provider.length + 1) : model;
  return { provider: provider ?? "openai", name, key: first(key), url: first(url) };
}

/** What a model lacks before it can be called. */
export function whyUncallable(model: string, settings: ModelSettings): string | undefined {
  const { provider, name, key, url } = connectionFor(model, settings);
  const names = PROVIDERS[provider];
  if (!name) return `"${model}" has no model's name after the provider`;
  if (provider === "workers-ai" && !url) return `${model} needs CLOUDFLARE_ACCOUNT_ID`;
  const isServer = /^https?:\/\/[^/]/.test(url ?? "");
  if (url && !isServer && provider !== "workers-ai") return `${names.url[0]} must start with http:// or https://`;
  return key || isServer ? undefined : `${model} needs ${names.key[0]}`;
}

export const ModelMode = z.enum(["live", "record", "replay"]);
export type ModelMode = z.infer<typeof ModelMode>;

export const RecordingsName = z.string().regex(/^\w{1,80}$/, "expected letters, digits and underscores");

export const Caller = z.enum(["agent", "actor", "judge", "service"]);
export type Caller = z.infer<typeof Caller>;

/** The model calls of one trial. It has no headers or query strings, so no keys. */
export const Recording = z.object({
  version: z.literal(1),
  scenario_id: z.string(),
  trial: z.number().int().min(1),
  /** A replay takes these too, so that services give out the same ids and the same parts are played. */
  seed: z.string(),
  model: z.string().nullable(),
  calls: z.array(
    z.object({
      by: Caller,
      path: z.string(),
      request: z.unknown(),
      status: z.number().int().min(200).max(599),
      content_type: z.string(),
      response: z.string(),
      is_base64: z.boolean().optional(),
      /** The agent stopped reading before the reply's end. */
      was_dropped: z.boolean().optional(),
      /** When its simulation began and when it ended itself, in epoch milliseconds. They tell a reading of the clock from a chosen time. */
      during: z.tuple([z.number(), z.number()]).optional(),
    }),
  ),
});
export type Recording = z.infer<typeof Recording>;
