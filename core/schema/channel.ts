import { z } from "zod";
import { PageTarget, readActions } from "./page-actions.ts";
import type { Bridge } from "./runner.ts";

const Name = z.string().min(1);
const Seconds = z.number().positive();
const Method = z.enum(["GET", "POST", "PUT", "PATCH", "DELETE"]);

function urlOf(scheme: "http" | "ws"): z.ZodString {
  const shape = new RegExp(`^${scheme}s?://[^\\s/]`);
  // `{field}` is filled from the reply to `init`, and may stand anywhere.
  const isUrl = (url: string): boolean => shape.test(url) && URL.canParse(url.replace(/\{[^{}]*\}/g, "1"));
  return z.string().refine(isUrl, `expected a URL such as ${scheme}://localhost:8008/chat`);
}

const Headers = z
  .record(
    z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, "is not a valid name for a header"),
    z.string().regex(/^[^\r\n]*$/, "a header cannot hold a line break"),
  )
  .default({});

const RequestMapping = z.strictObject({
  message_field: Name.default("message"),
  session_field: Name.default("session_id"),
  static_fields: z.record(z.string(), z.unknown()).default({}),
});

export const HttpChannel = z.strictObject({
  type: z.literal("http"),
  url: urlOf("http"),
  /** A known protocol, in place of the mappings. */
  preset: z.enum(["openai", "ai-sdk", "a2a"]).optional(),
  method: Method.default("POST"),
  headers: Headers,
  request: RequestMapping.prefault({}),
  response: z
    .strictObject({
      type: z.enum(["json", "sse"]).default("json"),
      message_field: Name.default("response"),
      session_field: Name.default("session_id"),
      /** `message` is the unnamed event. */
      chunk_event: Name.default("message"),
      chunk_field: Name.optional(),
      chunk_filter_field: Name.optional(),
      /** Compared with the field's value as text. */
      chunk_filter_equals: z.string().optional(),
      done_event: Name.optional(),
      done_data: Name.optional(),
    })
    .refine((sse) => (sse.chunk_filter_field === undefined) === (sse.chunk_filter_equals === undefined), {
      error: "chunk_filter_field and chunk_filter_equals go together; give both or neither",
    })
    .prefault({}),
});
export type HttpChannel = z.infer<typeof HttpChannel>;

export const WsChannel = z.strictObject({
  type: z.literal("ws"),
  url: urlOf("ws"),
  headers: Headers,
  request: RequestMapping.extend({
    /** Left out: `message`, and with no other mapping `content` too. */
    message_field: Name.optional(),
    /** Sends the text alone, with no JSON round it. */
    raw: z.boolean().optional(),
  }).prefault({}),
  response: z
    .strictObject({
      type: z.literal("json").default("json"),
      /** Left out: `content`, `response`, `message` or the raw text. */
      message_field: Name.optional(),
      session_field: Name.default("session_id"),
      /** With any of these three, only the frame that it names ends a reply. */
      done_types: z.array(Name).min(1).optional(),
      done_field: Name.optional(),
      done_data: Name.optional(),
      quiet_ms: z.number().int().min(1).max(600_000).optional(),
      greeting_ms: z.number().int().min(0).max(600_000).optional(),
      /** What goes between frames. */
      join: z.string().optional(),
    })
    .prefault({}),
  visible_types: z.array(Name).optional(),
  nudge_after: z.number().nonnegative().optional(),
});

export type WsChannel = z.infer<typeof WsChannel>;

const CliChannel = z
  .strictObject({
    type: z.literal("cli"),
    command: z.array(z.string()).min(1),
    message_arg: Name.optional(),
    message_stdin: z.boolean().optional(),
    message_positional: z.boolean().optional(),
    timeout_seconds: Seconds.default(600),
  })
  .refine((cli) => [cli.message_arg, cli.message_stdin, cli.message_positional].filter(Boolean).length <= 1, {
    error: "give at most one of message_arg, message_stdin and message_positional",
  });

const FunctionChannel = z.strictObject({
  type: z.literal("function"),
  callable: z.string().regex(/^[^:]+:[^:\s]+$/, "expected module:function, or file.js:export"),
});

const EmailChannel = z.strictObject({
  type: z.literal("email"),
  agent_inbox: Name.optional(),
  dns: Name.default("api.agentmail.to"),
  poll_interval: Seconds.optional(),
});

const VoiceChannel = z.strictObject({
  type: z.literal("voice_ws"),
  url: urlOf("ws"),
  protocol: z.enum(["binary", "json"]).default("binary"),
  language: Name.optional(),
  wait_for_callee_first: z.boolean().optional(),
  max_call_duration_s: Seconds.optional(),
  silence_timeout_s: Seconds.optional(),
  end_of_turn_ms: z.number().int().min(1).max(60_000).optional(),
  /** The loudness, as the root mean square of samples, up to which audio is silence. */
  silence_level: z.number().min(0).max(32_767).optional(),
  /** Left out: espeak-ng and pocketsphinx. */
  speech_model: Name.optional(),
  transcription_model: Name.optional(),
  voice: Name.optional(),
});
export type VoiceChannel = Omit<z.infer<typeof VoiceChannel>, "type">;

const BrowserChannel = z.strictObject({
  type: z.literal("browser-use"),
  url: urlOf("http"),
  /** A chat page's text box, its button, and the part that holds the replies. */
  input: PageTarget.optional(),
  send: PageTarget.optional(),
  reply: PageTarget.optional(),
  quiet_ms: z.number().int().min(1).max(600_000).optional(),
  /** Other hosts that an attached agent's page may reach. */
  allow_hosts: z.array(z.string().regex(/^[a-z\d.-]+$/, "expected a host, such as cdn.example.com")).optional(),
});
export type BrowserChannel = z.infer<typeof BrowserChannel>;

export const Channel = z.discriminatedUnion("type", [
  HttpChannel,
  WsChannel,
  CliChannel,
  FunctionChannel,
  EmailChannel,
  VoiceChannel.extend({ type: z.literal("voice") }),
  VoiceChannel,
  BrowserChannel,
]);
export type Channel = z.infer<typeof Channel>;
export type ChannelOf<Type extends Channel["type"]> = Extract<Channel, { type: Type }>;

/** An entry for each type of channel, so that the compiler asks for a new type's. */
export type PerChannel<Args extends unknown[], Result> = {
  [Type in Channel["type"]]: (channel: ChannelOf<Type>, ...args: Args) => Result;
};

/** Calls the table's entry for this channel. */
export function byChannel<Args extends unknown[], Result>(
  table: PerChannel<Args, Result>,
  channel: Channel,
  ...args: Args
): Result {
  return (table[channel.type] as (channel: Channel, ...args: Args) => Result)(channel, ...args);
}

/** What the rest of the product needs to know of a channel. */
export interface ChannelTraits {
  /** The agent can speak unasked, so work that goes on after its reply may end in more words. */
  speaksUnasked?: boolean;
  /** The fake that carries the conversation. The target has it, listed or not. */
  service?: string;
  /** How the runner reaches an agent that is no server. */
  bridge?: Bridge;
  /** Why a message that is a mapping cannot be sent, if it cannot. */
  refuseMapping?(mapping: Record<string, unknown>): string | undefined;
}

const spoken = (): ChannelTraits => ({ refuseMapping: () => "a mapping cannot be spoken; give text" });

const TRAITS: PerChannel<[], ChannelTraits> = {
  http: () => ({}),
  ws: () => ({ speaksUnasked: true }),
  cli({ command, message_arg: flag, message_stdin, message_positional, timeout_seconds }) {
    const unflagged = message_positional || message_stdin === false ? "positional" : "stdin";
    return {
      bridge: { type: "cli", command, pass: flag ? "flag" : unflagged, flag, timeoutMs: 1000 * timeout_seconds },
    };
  },
  function: (channel) => ({ bridge: channel }),
  email: () => ({ speaksUnasked: true, service: "email" }),
  voice: spoken,
  voice_ws: spoken,
  "browser-use": () => ({
    refuseMapping(mapping) {
      const read = readActions(mapping);
      return typeof read === "string" ? read : undefined;
    },
  }),
};

/** The target of an import has no channel, and so no traits. */
export function traitsOf(channel: Channel | undefined): ChannelTraits {
  return channel ? byChannel(TRAITS, channel) : {};
}

/** A request made once, before the first turn. */
export const Init = z.strictObject({
  method: Method,
  url: urlOf("http"),
  headers: Headers,
  body: z.unknown().optional(),
  response: z.strictObject({ message_field: Name.optional() }).optional(),
});
export type Init = z.infer<typeof Init>;
