import type { HttpChannel, Init } from "../../core/schema/config.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import type { Utterance } from "../../core/schema/scenario.ts";
import { nearest } from "../../core/schema/suggest.ts";
import { asMapping, isMapping } from "../../core/schema/where.ts";
import type { AgentResponse } from "../sandbox/sandbox.ts";
import type { ChannelContext } from "./channel.ts";
import { asText, parseJson, readField, withField } from "./fields.ts";
import { routeAdvice } from "./find-route.ts";
import {
  CHANNEL,
  fieldAdvice,
  formatAdvice,
  misfit,
  missingFields,
  refusalAdvice,
  replyBesideStatus,
  reportsError,
  textFields,
} from "./mapping-mistakes.ts";
import { textOf } from "./reply-text.ts";

const PLACEHOLDER = /\{([A-Za-z_][\w.-]*)\}/g;

type Address = Pick<Init, "url" | "headers">;

/** What the turns of one conversation share: its id, and the reply to `init`, which fills each `{field}`. */
export class Session {
  id: unknown = crypto.randomUUID();
  /** A reply to a message has been read, which shows that the config fits the agent. */
  isProven = false;
  readonly #init: Init | undefined;
  readonly #context: ChannelContext;
  #opening: unknown;

  constructor(init: Init | undefined, context: ChannelContext) {
    this.#init = init;
    this.#context = context;
  }

  /** Sends `init`, if there is one, and gives its greeting. */
  async open(sessionField: string): Promise<string | undefined> {
    const init = this.#init;
    if (!init) return undefined;
    const text = await textOf(await this.call(init, this.fill(init.body), "application/json", "init"), this.#context);
    const json = parseJson(text);
    this.#opening = json ?? text;
    this.adopt(readField(json, sessionField));
    const field = init.response?.message_field;
    return field && this.messageIn(text, json, field, "init");
  }

  /** An id that the agent gives replaces ours. */
  adopt(id: unknown): void {
    if (id !== "") this.id = id ?? this.id;
  }

  /** In a body, braces inside a longer text may be the text's own. */
  fill(value: unknown): unknown {
    if (Array.isArray(value)) return value.map((item) => this.fill(item));
    if (isMapping(value)) return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, this.fill(item)]));
    if (typeof value !== "string") return value;
    if (this.#opening !== undefined && value.match(PLACEHOLDER)?.[0] === value)
      return this.#required(value.slice(1, -1));
    return value.replace(PLACEHOLDER, (whole, name: string) => asText(this.#known(name) ?? whole));
  }

  address({ url, headers }: Address): { url: URL; headers: [string, string][] } {
    return {
      url: new URL(url.replace(PLACEHOLDER, (_, name: string) => encodeURIComponent(asText(this.#required(name))))),
      headers: Object.entries(headers).map(([name, value]) => [
        name,
        value.replace(PLACEHOLDER, (_, field: string) => asText(this.#required(field))),
      ]),
    };
  }

  bodyFor(utterance: Utterance, mapping: HttpChannel["request"]): unknown {
    const fixed = this.fill(mapping.static_fields) as Record<string, unknown>;
    const body = isMapping(utterance) ? { ...fixed, ...utterance } : withField(fixed, mapping.message_field, utterance);
    const hasOwnSession = readField(body, mapping.session_field) !== undefined;
    return hasOwnSession ? body : withField(body, mapping.session_field, this.id);
  }

  async call(to: Address & Pick<Init, "method">, body: unknown, accept: string, what: string): Promise<AgentResponse> {
    const { agent, signal, quote } = this.#context;
    let { url, headers: given } = this.address(to);
    const inQuery = to.method === "GET" && isMapping(body);
    if (inQuery) for (const [name, value] of Object.entries(body)) url.searchParams.set(name, asText(value));
    const text = inQuery || body === undefined ? undefined : asText(body);
    const headers = new Headers({ accept, ...(text !== undefined && { "content-type": "application/json" }) });
    for (const [name, value] of given) headers.set(name, value);
    for (let redirects = 0; ; redirects++) {
      const response = await agent.fetch({
        method: to.method,
        url: url.href,
        headers: [...headers],
        body: text,
        signal,
      });
      if (response.status >= 200 && response.status < 300) return response;
      const said = await textOf(response, this.#context);
      // FastAPI and others add or drop a final slash this way, before the message has been looked at.
      const next = [307, 308].includes(response.status)
        ? URL.parse(response.headers.get("location") ?? "", url.href)
        : null;
      if (!next || next.hostname !== url.hostname || redirects === 3) {
        const problem = `The agent answered ${what} with HTTP ${response.status}.`;
        const setting = to === this.#init ? "actor.init" : CHANNEL;
        const isMiss = !this.isProven && [404, 405].includes(response.status);
        const advice = isMiss
          ? await routeAdvice({ setting, written: to, url, headers: [...headers], response }, this.#context)
          : bodyAdvice(setting, response.status === 422 ? missingFields(said) : []) ||
            refusalAdvice(setting, response, said);
        throw misfit(this.isProven || !advice, problem, advice, quote(said));
      }
      url = next;
    }
  }

  messageIn(text: string, json: unknown, field: string, what: string, { isPreset = false, type = "" } = {}): string {
    const { quote } = this.#context;
    const setting = `${what === "init" ? "actor.init" : CHANNEL}.response`;
    if (json === undefined) {
      const advice = formatAdvice(what === "init" ? "actor.init" : CHANNEL, text, type);
      throw misfit(this.isProven || !advice, `The agent's reply to ${what} is not JSON.`, advice, quote(text));
    }
    const message = readField(json, field);
    const asked = this.#context.transcript().at(-1)?.content;
    const advice = fieldAdvice(`${setting}.message_field`, json, asked);
    if (asked && message === asked && textFields(json).some((other) => other.isNamed && other.text !== asked))
      this.#context.warn(`"${field}" in the agent's reply only repeats the user's message. ${advice}`);
    const hidden = replyBesideStatus(json, field, asked);
    if (hidden)
      this.#context.warn(
        `"${field}" in the agent's reply is only a status, so no check saw its words. Set ${setting}.message_field to "${hidden}".`,
      );
    if (message !== undefined && message !== null) return asText(message);
    const isOwnFault = this.isProven || message === null || reportsError(json);
    const problem = `The agent's reply to ${what} has no field "${field}".`;
    throw misfit(isOwnFault, problem, isPreset ? `Remove ${CHANNEL}.preset. ${advice}` : advice, quote(text));
  }

  #known(name: string): unknown {
    return readField(this.#opening, name) ?? (name === "session_id" ? this.id : undefined);
  }

  #required(name: string): unknown {
    const value = this.#known(name);
    if (value !== undefined) return value;
    if (!this.#init)
      throw new SoundstageError("invalid", `The channel uses {${name}}, and there is no actor.init to fill it.`);
    const names = Object.keys(asMapping(this.#opening));
    const fitting = names.filter((other) => other.toLowerCase().includes(name.toLowerCase()) || nearest(name, [other]));
    const choice = (fitting.length > 0 ? fitting : names).map((other) => `{${other}}`).join(" or ");
    const advice = `In ${CHANNEL}, write ${choice || "a field that it has"} in place of {${name}}.`;
    const sent = this.#context.quote(asText(this.#opening) ?? "");
    throw misfit(reportsError(this.#opening), `The reply to init has no field "${name}".`, advice, sent);
  }
}

/** Says how to send the fields that the agent asked for, if it asked for any. */
function bodyAdvice(setting: string, missing: string[]): string {
  if (missing.length === 0) return "";
  const names = missing.map((name) => `"${name}"`).join(", ");
  if (setting !== CHANNEL) return `Add ${names} to ${setting}.body.`;
  const [only = ""] = missing;
  const isId = /id$|^(session|thread|user)/i.test(only);
  if (missing.length === 1 && !isId) return `Set ${setting}.request.message_field to ${names}.`;
  return `It needs ${names}: name each in message_field, session_field or static_fields of ${setting}.request.`;
}
