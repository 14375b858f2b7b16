import { createAnthropic } from "@ai-sdk/anthropic";
import { createGoogleGenerativeAI } from "@ai-sdk/google";
import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import { generateText, jsonSchema, type LanguageModel, NoObjectGeneratedError, Output } from "ai";
import type { Connection } from "../../core/schema/models.ts";
import type { Question } from "./models.ts";

/** After the first try. The AI SDK waits as `Retry-After` says, or else 2, 4 and 8 seconds. */
const RETRIES = 3;

export function withVersion(url: string | undefined, version: string): string | undefined {
  return url && (/\/v\d\w*\/?$/.test(url) ? url : `${url.replace(/\/+$/, "")}/${version}`);
}

function languageModel({ provider, name, key, url }: Connection, fetch: typeof globalThis.fetch): LanguageModel {
  // Given no key, a provider would look for one in the process's environment.
  const apiKey = key ?? "none";
  if (provider === "anthropic") return createAnthropic({ apiKey, baseURL: withVersion(url, "v1"), fetch })(name);
  if (provider === "google")
    return createGoogleGenerativeAI({ apiKey, baseURL: withVersion(url, "v1beta"), fetch })(name);
  const isAccount = provider === "workers-ai" && !url?.includes("://");
  const baseURL = isAccount
    ? `https://api.cloudflare.com/client/v4/accounts/${url}/ai/v1`
    : (url ?? "https://api.openai.com/v1");
  return createOpenAICompatible({ name: provider, apiKey, baseURL, fetch, supportsStructuredOutputs: true })(name);
}

export interface Generated {
  text: string;
  /** The finish reason, if it is not that of a model that had said all it meant to. */
  cutBy?: string;
}

/** What compatible servers say in place of "stop". */
const FINISHED = /^(eos|eos_token|end|end_turn|stop_sequence|complete|completed|finished|stop)$/i;

/** A model's answer as text, whether or not it is the JSON that was asked for. */
export async function generate(
  connection: Connection,
  { system, earlier = [], prompt, temperature, schema, isStrict = false }: Question,
  fetch: typeof globalThis.fetch,
  abortSignal: AbortSignal,
): Promise<Generated> {
  let cutBy: string | undefined;
  try {
    const { text } = await generateText({
      model: languageModel(connection, fetch),
      instructions: system,
      messages: [...earlier, { role: "user", content: prompt }],
      temperature,
      output: schema && Output.object({ schema: jsonSchema(schema) }),
      providerOptions: { openaiCompatible: { strictJsonSchema: isStrict } },
      maxRetries: RETRIES,
      abortSignal,
      onStepEnd({ finishReason, rawFinishReason }) {
        if (finishReason !== "stop" && rawFinishReason && !FINISHED.test(rawFinishReason)) cutBy = rawFinishReason;
      },
    });
    return { text, cutBy };
  } catch (error) {
    if (NoObjectGeneratedError.isInstance(error)) return { text: error.text ?? "", cutBy };
    throw error;
  }
}
