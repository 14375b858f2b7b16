import type { ServiceFacts } from "../../core/preflight/finding.ts";

/** An agent needs its model, so `egress` does not block these hosts. */
export const MODEL_PROVIDERS = [
  "api.openai.com",
  "api.anthropic.com",
  "generativelanguage.googleapis.com",
  "*.openai.azure.com",
  "openrouter.ai",
  "api.groq.com",
  "api.mistral.ai",
  "api.together.xyz",
  "api.deepseek.com",
  "api.x.ai",
];

/** Each setting of `llm-proxy`: the host that it stands in for, and the start of a path that its value includes. */
const SETTINGS: Record<string, { host: RegExp; included?: string }> = {
  OPENAI_BASE_URL: { host: /^api\.openai\.com$/, included: "/v1" },
  ANTHROPIC_BASE_URL: { host: /^api\.anthropic\.com$/ },
  GOOGLE_GEMINI_BASE_URL: { host: /^generativelanguage\.googleapis\.com$/ },
  GEMINI_BASE_URL: { host: /^generativelanguage\.googleapis\.com$/ },
  AZURE_OPENAI_ENDPOINT: { host: /\.openai\.azure\.com$/ },
};

/** Listed like a service, but it has no fake: it only says where the gateway sends model calls. */
export const LLM_PROXY: ServiceFacts = {
  name: "llm-proxy",
  operations: [],
  collections: [],
  settings: Object.keys(SETTINGS),
  takesDataset: false,
};

/** Where `llm-proxy` sends a call to this URL, if it has a setting for the host. */
export function proxied(url: URL, config: Record<string, unknown>): URL | undefined {
  const [name, setting] =
    Object.entries(SETTINGS).find(([key, { host }]) => config[key] && host.test(url.hostname)) ?? [];
  if (!name) return undefined;
  const base = new URL(String(config[name]));
  const root = base.pathname.replace(/\/+$/, "");
  // SDKs disagree on whether a base URL ends with the version, so either is taken.
  const version = /^\/v1\w*/.exec(url.pathname)?.[0] ?? "";
  const isIncluded = root.endsWith(version) || (version === setting?.included && root !== "");
  base.pathname = root + url.pathname.slice(isIncluded ? version.length : 0);
  for (const [key, value] of url.searchParams) base.searchParams.append(key, value);
  return base;
}
