import { scenarioField } from "../files/variables.ts";
import { byChannel, type Channel, type PerChannel, traitsOf, type VoiceChannel } from "../schema/channel.ts";
import { isAttached, type Target } from "../schema/config.ts";
import { connectionFor } from "../schema/models.ts";
import type { Scenario } from "../schema/scenario.ts";
import type { PreflightContext } from "./checks.ts";
import { type Finding, lack, mistake, remark } from "./finding.ts";
import { needsModel } from "./models.ts";

/** Where a channel stands. */
interface Place {
  target: Target;
  field: string;
  context: PreflightContext;
}

/** What a voice channel lacks to speak and listen. */
function* inspectVoice(channel: VoiceChannel, { field, context }: Place): Generator<Finding> {
  for (const key of ["speech_model", "transcription_model"] as const) {
    const [model, at] = [channel[key], `${field}.${key}`];
    if (!model) continue;
    const { provider } = connectionFor(model, { sources: [] });
    if (provider !== "openai" && provider !== "google") yield lack(at, "must be a model of openai or google");
    else if (context.models === "replayed") yield lack(at, "cannot be replayed, because recordings hold no audio");
    else yield* needsModel(at, key, context, model);
  }
  if (!channel.transcription_model && !/^en\b/i.test(channel.language ?? "en"))
    yield lack(`${field}.language`, "pocketsphinx hears only English; name a transcription_model");
}

const nothing = (): Finding[] => [];

const INSPECT: PerChannel<[place: Place], Iterable<Finding>> = {
  *http({ response }, { field }) {
    if (response.type === "json" && response.chunk_field)
      yield remark(`${field}.response.chunk_field`, "is not used unless response.type is sse");
  },
  ws: nothing,
  cli: nothing,
  *function(_channel, { target }) {
    if (target.agent.entry_point)
      yield remark("agent.entry_point", "is not used: the function channel loads its callable itself");
  },
  email: nothing,
  voice: inspectVoice,
  voice_ws: inspectVoice,
  *"browser-use"(channel, { target, field }) {
    if (channel.allow_hosts && !isAttached(target))
      yield remark(`${field}.allow_hosts`, "is not used: in a sandbox, `egress` decides what the page may reach");
  },
};

function* inspectUrl(channel: Extract<Channel, { url: string }>, { target, field }: Place): Generator<Finding> {
  const unfilled = /(?<!\$)\{(?!session_id\})[A-Za-z_][\w.-]*\}/.exec(
    [channel.url, ...Object.values("headers" in channel ? channel.headers : {})].join(),
  );
  if (unfilled && !target.actor.init)
    yield mistake(field, `uses ${unfilled[0]}, and there is no actor.init to fill it`);
  if (isAttached(target)) return;
  if (/^(https|wss):/.test(channel.url))
    yield lack(`${field}.url`, "a sandboxed agent is reached over http or ws, with no TLS");
  const port = /^\w+:\/\/[^/]*:(\d+)/.exec(channel.url)?.[1];
  if (port && Number(port) !== target.agent.port) {
    yield remark(
      `${field}.url`,
      `uses port ${port}, which the sandbox will wait for, but agent.port is ${target.agent.port}`,
    );
  }
}

/** What is wrong with the way that a target is spoken to. */
export function* inspectChannels(target: Target, context: PreflightContext): Generator<Finding> {
  const { channels, init } = target.actor;
  if (channels.length > 1)
    yield lack("actor.channels", "a target has one channel; give each of these a target of its own");
  for (const [index, channel] of channels.entries()) {
    const place = { target, field: `actor.channels[${index}]`, context };
    if (init && !("headers" in channel)) yield lack("actor.init", `cannot go with the ${channel.type} channel`);
    yield* byChannel(INSPECT, channel, place);
    if ("url" in channel) yield* inspectUrl(channel, place);
  }
}

/** Mappings that the target's channel could neither say nor do. */
export function* inspectUtterances(scenario: Scenario, { target }: PreflightContext): Generator<Finding> {
  const { refuseMapping } = traitsOf(target?.actor.channels[0]);
  const { input, initial_turn, script = [] } = scenario;
  const said = [
    { path: ["input"], say: input },
    { path: ["initial_turn", "action"], say: initial_turn?.action },
    ...script.map((step, at) => ({ path: ["script", at, "user"], say: "user" in step ? step.user : null })),
  ];
  for (const { path, say } of said) {
    const refusal = say && typeof say !== "string" && refuseMapping?.(say);
    if (refusal) yield mistake(scenarioField(scenario.scenario_id, path), refusal);
  }
}
