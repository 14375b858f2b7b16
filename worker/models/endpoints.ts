import type { HeaderList } from "../../core/schema/envelope.ts";
import { isMapping } from "../../core/schema/where.ts";
import { decompress } from "../http/compression.ts";
import type { Body, Outbound } from "../http/exchange.ts";
import { anthropic } from "./protocols/anthropic.ts";
import { chat } from "./protocols/chat.ts";
import { gemini } from "./protocols/gemini.ts";
import type { Protocol } from "./protocols/protocol.ts";
import { responses } from "./protocols/responses.ts";

/** What a request asks of a model's provider. */
export type Endpoint =
  /** A model's answer, which may call functions. With no `protocol`, we cannot read it. `isGuess`: only its body says so. */
  | { kind: "answer"; protocol?: Protocol; isGuess?: boolean }
  /** Billed work that calls no function: embeddings, ranking, speech and pictures. */
  | { kind: "embeddings" }
  /** Neither billed nor able to call a function: a list of models, or a count of tokens. */
  | { kind: "lookup" }
  /** An SDK's report on itself, which the agent does not depend on. */
  | { kind: "telemetry" };

const PROTOCOLS = [chat, responses, anthropic, gemini];

/** Hosts that serve models, beyond those that `egress` leaves open. */
const MODEL_HOST =
  /^bedrock(-agent|-agentcore)?-runtime[-.].*amazonaws\.com$|aiplatform\.googleapis\.com$|\.(services|inference|models)\.ai\.azure\.com$|^(api\.(cohere\.(com|ai)|perplexity\.ai|fireworks\.ai|cerebras\.ai|together\.ai|voyageai\.com)|router\.huggingface\.co|ai-gateway\.vercel\.sh|gateway\.ai\.cloudflare\.com)$/;

/** APIs that we cannot read, on any host: Assistants, batches, Interactions, Bedrock, Workers AI, Ollama's and Cohere's own. */
const FOREIGN: [path: RegExp, field: string][] = [
  [/\/threads\/([^/]+\/)?runs$/, "assistant_id"],
  [/\/submit_tool_outputs$/, "tool_outputs"],
  [/\/batches$/, "input_file_id"],
  [/\/v1\/messages\/batches$/, "requests"],
  [/\/v1(beta)?\/interactions$/, "input"],
  [/\/model\/.+\/(converse|invoke)[-a-z]*$|\/ai\/run\//, "messages"],
  [/\/ai\/run\//, "prompt"],
  [/\/(api|v[12])\/chat$/, "model"],
];

const TELEMETRY =
  /\/traces\/ingest$|\/v1\/(traces|metrics|logs)$|^\/api\/(event_logging|claude_code|claude_cli|eval|hello)/;
const COUNTING =
  /\/(count_tokens|responses\/input_tokens|(de)?tokenize(-text)?|moderations|api\/show)$|:(count|compute)Tokens$|\/count-tokens(:rawPredict)?$/;
const LISTING = /\/(models(\/.+)?|deployments|key|api\/(tags|version))$/;
const EMBEDDINGS =
  /\/(embeddings|embed|rerank)$|:(embedContent|batchEmbedContents)$|\/[^/]*(embed|rerank)[^/]*(:predict|\/invoke)$/;
const OTHER_BILLED =
  /\/(audio\/(speech|transcriptions|translations)|images\/(generations|edits|variations)|v1\/(images|stt|tts|ocr)|responses\/compact|cachedContents)$/;
/** What keeps things at a provider and runs no model. These are ordinary network calls. */
const STORAGE =
  /\/(files|uploads|vector_stores|assistants|containers|fileSearchStores|skills|oauth)([/:]|$)|\/threads(\/[^/]+(\/messages)?)?$|\/conversations\/[^/]+\/items$|\/realtime\/(client_secrets|sessions)$|\/cancel$/;

export function textOf({ bytes, headers }: Body & { headers: HeaderList }): string {
  return new TextDecoder().decode(decompress(bytes, headers, { partial: true }));
}

/** Nothing for a body that is not a JSON object. */
export function bodyOf(request: Outbound): Record<string, unknown> | undefined {
  try {
    const body: unknown = JSON.parse(textOf(request));
    return isMapping(body) ? body : undefined;
  } catch {
    return undefined;
  }
}

function isModelShaped(body: Record<string, unknown>): boolean {
  const has = (...fields: string[]): boolean => fields.some((field) => field in body);
  const lists = (field: string, key: string): boolean =>
    [body[field]].flat().some((one) => isMapping(one) && key in one);
  if (typeof body.model === "string" && has("messages", "input", "prompt", "contents")) return true;
  const isTuned = has("tools", "toolConfig", "max_tokens", "max_completion_tokens", "temperature", "inferenceConfig");
  return lists("contents", "parts") || (lists("messages", "role") && isTuned);
}

/** Whether a path at a provider is one whose calls are neither an answer nor an ordinary network call. */
export function isAside(path: string): boolean {
  return [TELEMETRY, COUNTING, LISTING, EMBEDDINGS, OTHER_BILLED].some((paths) => paths.test(path));
}

export const isTelemetry = (path: string): boolean => TELEMETRY.test(path);

/** Nothing for a request that has no model behind it. `isProvider` says that the config takes its host for a model's. */
export function endpointOf(request: Outbound, isProvider: boolean): Endpoint | undefined {
  const { hostname, pathname } = new URL(request.url);
  const path = pathname.replace(/%3A/gi, ":").replace(/\/+/g, "/").replace(/\/$/, "");
  const isModelHost = isProvider || MODEL_HOST.test(hostname);
  if (request.method !== "POST") {
    const isRead = request.method === "GET" || request.method === "HEAD";
    if (!isModelHost || !isRead) return undefined;
    return TELEMETRY.test(path) ? { kind: "telemetry" } : LISTING.test(path) ? { kind: "lookup" } : undefined;
  }

  const body = bodyOf(request);
  const protocol = body && PROTOCOLS.find(({ fits }) => fits(path, body));
  if (protocol) return { kind: "answer", protocol };
  const namesModel = isModelHost || typeof body?.model === "string";
  if (isModelHost && TELEMETRY.test(path)) return { kind: "telemetry" };
  if ((namesModel || (body && isModelShaped(body))) && COUNTING.test(path)) return { kind: "lookup" };
  const isProvidersPath = /\/(v1\/(embeddings|audio|images)\b|deployments\/)|:\w*[eE]mbedContents?$/.test(path);
  if ((namesModel || isProvidersPath) && (EMBEDDINGS.test(path) || OTHER_BILLED.test(path)))
    return { kind: "embeddings" };

  if (body && FOREIGN.some(([paths, field]) => paths.test(path) && field in body)) return { kind: "answer" };
  if (body && isModelShaped(body)) return { kind: "answer", isGuess: !isModelHost };
  // Mistral's conversations run a model on their `inputs`, while OpenAI's only keep items.
  const isStorage = STORAGE.test(path) || (path.endsWith("/conversations") && !body?.inputs);
  // A body that cannot be opened is known by its path alone.
  const isSealed = !body && request.headers.some(([name]) => name === "content-encoding");
  const anyBody = { model: "", messages: [], max_tokens: 0, contents: [] };
  const isSuspect = isModelHost ? !isStorage : isSealed && PROTOCOLS.some(({ fits }) => fits(path, anyBody));
  return isSuspect ? { kind: "answer" } : undefined;
}
