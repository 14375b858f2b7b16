import { z } from "zod";
import { messageOf } from "../../core/schema/error.ts";
import { type Caller, type Connection, connectionFor, type ModelSettings } from "../../core/schema/models.ts";
import type { Message, ModelCall } from "../../core/schema/trace.ts";
import { whyUnreachable } from "../http/addresses.ts";
import { buffered, type Exchange, type Outbound } from "../http/exchange.ts";
import { withTimeout } from "../http/with-timeout.ts";
import type { LocalHostBindings } from "../local-host.ts";
import { Unusable, withoutThinking } from "./answer.ts";
import { endpointOf } from "./endpoints.ts";
import type { Generated } from "./language-model.ts";
import { readCall } from "./read-call.ts";
import type { RecordReplay } from "./record-replay.ts";

export { jsonIn, Unusable } from "./answer.ts";

const PATIENCE_MS = 300_000;
const TRIES = 3;

export type Part = Exclude<Caller, "agent">;

export interface Question {
  /** Left out for work outside any simulation. */
  by?: Part;
  system: string;
  /** Turns that come before the prompt. */
  earlier?: Message[];
  prompt: string;
  model?: string;
  temperature?: number;
  /** A JSON Schema for the answer. `isStrict` says that it keeps to what providers can enforce. */
  schema?: Record<string, unknown>;
  isStrict?: boolean;
}

export interface Surroundings {
  settings: ModelSettings;
  platform: LocalHostBindings;
  recordReplay: RecordReplay;
  cancelled: AbortSignal;
  onCall(by: Part, exchange: Exchange, call: ModelCall): void;
}

const nameOf = ({ by }: Question): string => (by ? `${by}'s model` : "model");

/** A model of ours failed, which is never the agent's doing. */
export class ModelFailure extends Error {}

export function schemaOf(shape: z.ZodType): Pick<Question, "schema" | "isStrict"> {
  const { $schema: _, ...schema } = z.toJSONSchema(shape);
  return { schema, isStrict: true };
}

/** Our own calls, as actor and judge, for one simulation. */
export class Models {
  readonly #around: Surroundings;

  constructor(around: Surroundings) {
    this.#around = around;
  }

  get usual(): string | undefined {
    return this.#around.settings.model;
  }

  /** How to reach a model whose calls are neither traced nor recorded, as those for speech are not. */
  connection(model: string): Connection {
    const { settings, platform } = this.#around;
    const connection = connectionFor(model, settings);
    const barred = connection.url && whyUnreachable(platform, new URL(connection.url));
    if (barred) throw new ModelFailure(barred);
    return connection;
  }

  /** Asks until `read` accepts the answer, telling the model what was wrong with the last. */
  async ask<Answer>(question: Question, read: (text: string) => Answer | Promise<Answer>): Promise<Answer> {
    let complaint = "";
    for (let tries = 1; ; tries++) {
      const { text, cutBy } = await this.#generate({ ...question, prompt: question.prompt + complaint });
      try {
        if (cutBy) throw new Unusable(`it was cut off (finish reason: ${cutBy})`);
        return await read(withoutThinking(text));
      } catch (error) {
        if (!(error instanceof Unusable)) throw error;
        if (tries === TRIES)
          throw new ModelFailure(`The ${nameOf(question)} gave no usable answer in ${TRIES} tries: ${error.message}`);
        complaint = `\n\nYour last answer could not be used: ${error.message}. Answer again.`;
      }
    }
  }

  async #generate(question: Question): Promise<Generated> {
    const { settings, cancelled } = this.#around;
    const model = question.model ?? settings.model;
    if (!model)
      throw new ModelFailure(
        `The ${question.by} needs a model, and neither SOUNDSTAGE_MODEL nor a recording names one.`,
      );
    // The AI SDK is large, and most runs call no model.
    const { generate } = await import("./language-model.ts");
    const send: typeof fetch = (url, init) => this.#send(question.by ?? "actor", new Request(url, init));
    try {
      const connection = connectionFor(model, settings);
      return await withTimeout(PATIENCE_MS, (signal) => generate(connection, question, send, signal), cancelled);
    } catch (error) {
      if (error instanceof ModelFailure) throw error;
      throw new ModelFailure(`The ${nameOf(question)}, ${model}, did not answer: ${messageOf(error)}`);
    }
  }

  async #send(by: Part, sent: Request): Promise<Response> {
    const { platform, recordReplay, onCall } = this.#around;
    const at = Date.now();
    const bytes = new Uint8Array(await sent.clone().arrayBuffer());
    const request: Outbound = {
      method: sent.method,
      url: sent.url,
      headers: [...sent.headers],
      bytes,
      size: bytes.length,
    };
    const barred = recordReplay.mode !== "replay" && whyUnreachable(platform, new URL(sent.url));
    if (barred) throw new ModelFailure(barred);
    const response =
      recordReplay.mode === "replay"
        ? recordReplay.replay(by, request)
        : await buffered(await fetch(sent, { redirect: "manual" }));
    if ("miss" in response) throw new ModelFailure(response.miss);
    // `fetch` has already undone it.
    response.headers = response.headers.filter(([name]) => name !== "content-encoding");
    const exchange = { at, request, response };
    const endpoint = endpointOf(request, true);
    recordReplay.record(by, exchange);
    if (endpoint) onCall(by, exchange, (await readCall(endpoint, exchange)).call);
    return new Response(response.size > 0 ? response.bytes : null, response);
  }
}
