import { AgentFault, type AgentResponse } from "../sandbox/sandbox.ts";
import type { HttpChannel, Init } from "../schema/config.ts";
import { SoundstageError } from "../schema/error.ts";
import type { Utterance } from "../schema/scenario.ts";
import { isMapping } from "../schema/where.ts";
import type { ChannelContext, Connection } from "./channel.ts";
import { asText, parseJson, readField, withField } from "./fields.ts";
import { piecesOf, textOf } from "./reply-text.ts";
import { type Reply, readEvents } from "./sse.ts";

const PLACEHOLDER = /\{([A-Za-z_][\w.-]*)\}/g;

/** One request a turn, answered in JSON or by server-sent events. */
export function httpChannel(channel: HttpChannel, init: Init | undefined, context: ChannelContext): Connection {
  const { agent, signal, quote } = context;
  const { request: requestMapping, response: responseMapping } = channel;
  let session: unknown = crypto.randomUUID();
  let opening: unknown;

  const known = (name: string): unknown => readField(opening, name) ?? (name === "session_id" ? session : undefined);

  function required(name: string): unknown {
    const value = known(name);
    if (value !== undefined) return value;
    if (!init)
      throw new SoundstageError("invalid", `The channel uses {${name}}, and there is no actor.init to fill it.`);
    throw new AgentFault(`The reply to init has no field "${name}". It sent: ${quote(asText(opening) ?? "")}`);
  }

  /** In a body, braces inside a longer text may be the text's own. */
  function fillBody(value: unknown): unknown {
    if (Array.isArray(value)) return value.map(fillBody);
    if (isMapping(value)) return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, fillBody(item)]));
    if (typeof value !== "string") return value;
    if (opening !== undefined && value.match(PLACEHOLDER)?.[0] === value) return required(value.slice(1, -1));
    return value.replace(PLACEHOLDER, (whole, name: string) => asText(known(name) ?? whole));
  }

  async function call(to: HttpChannel | Init, body: unknown, accept: string, what: string): Promise<AgentResponse> {
    let url = new URL(to.url.replace(PLACEHOLDER, (_, name: string) => encodeURIComponent(asText(required(name)))));
    const inQuery = to.method === "GET" && isMapping(body);
    if (inQuery) for (const [name, value] of Object.entries(body)) url.searchParams.set(name, asText(value));
    const text = inQuery || body === undefined ? undefined : asText(body);
    const headers = new Headers({ accept, ...(text !== undefined && { "content-type": "application/json" }) });
    for (const [name, value] of Object.entries(to.headers)) {
      headers.set(
        name,
        value.replace(PLACEHOLDER, (_, field: string) => asText(required(field))),
      );
    }
    for (let redirects = 0; ; redirects++) {
      const response = await agent.fetch({
        method: to.method,
        url: url.href,
        headers: [...headers],
        body: text,
        signal,
      });
      if (response.status >= 200 && response.status < 300) return response;
      const said = await textOf(response, context);
      // FastAPI and others add or drop a final slash this way, before the message has been looked at.
      const next = [307, 308].includes(response.status)
        ? URL.parse(response.headers.get("location") ?? "", url.href)
        : null;
      if (!next || next.hostname !== url.hostname || redirects === 3) {
        throw new AgentFault(`The agent answered ${what} with HTTP ${response.status}. It sent: ${quote(said)}`);
      }
      url = next;
    }
  }

  function messageIn(text: string, json: unknown, field: string, what: string): string {
    if (json === undefined) throw new AgentFault(`The agent's reply to ${what} is not JSON. It sent: ${quote(text)}`);
    const message = readField(json, field);
    if (message !== undefined && message !== null) return asText(message);
    throw new AgentFault(`The agent's reply to ${what} has no field "${field}". It sent: ${quote(text)}`);
  }

  function bodyFor(utterance: Utterance): unknown {
    const fixed = fillBody(requestMapping.static_fields) as Record<string, unknown>;
    const body = isMapping(utterance)
      ? { ...fixed, ...utterance }
      : withField(fixed, requestMapping.message_field, utterance);
    const hasOwnSession = readField(body, requestMapping.session_field) !== undefined;
    return hasOwnSession ? body : withField(body, requestMapping.session_field, session);
  }

  async function ask(utterance: Utterance): Promise<Reply> {
    const isStream = responseMapping.type === "sse";
    const response = await call(
      channel,
      bodyFor(utterance),
      isStream ? "text/event-stream" : "application/json",
      "a message",
    );
    if (isStream) return readEvents(piecesOf(response, context), responseMapping, quote);
    const text = await textOf(response, context);
    // A webhook is commonly acknowledged with nothing.
    if (text === "" && isMapping(utterance)) return { text, session };
    const json = parseJson(text);
    return {
      text: messageIn(text, json, responseMapping.message_field, "a message"),
      session: readField(json, responseMapping.session_field),
    };
  }

  return {
    async open() {
      if (!init) return undefined;
      const text = await textOf(await call(init, fillBody(init.body), "application/json", "init"), context);
      const json = parseJson(text);
      opening = json ?? text;
      session = readField(json, responseMapping.session_field) ?? session;
      const field = init.response?.message_field;
      return field && messageIn(text, json, field, "init");
    },
    async send(utterance) {
      const reply = await ask(utterance);
      session = reply.session === "" ? session : (reply.session ?? session);
      return reply.text;
    },
  };
}
