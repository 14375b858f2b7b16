import { scenarioField } from "../files/variables.ts";
import type { Channel } from "../schema/channel.ts";
import { connectionFor } from "../schema/models.ts";
import { readActions } from "../schema/page-actions.ts";
import type { Scenario } from "../schema/scenario.ts";
import type { PreflightContext } from "./checks.ts";
import { type Finding, lack, mistake } from "./finding.ts";
import { needsModel } from "./models.ts";

/** What a voice channel lacks to speak and listen. */
export function* inspectVoice(channel: Channel, field: string, context: PreflightContext): Generator<Finding> {
  if (channel.type !== "voice" && channel.type !== "voice_ws") return;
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

/** Mappings that the target's channel could neither say nor do. */
export function* inspectUtterances(scenario: Scenario, { target }: PreflightContext): Generator<Finding> {
  const type = target?.actor.channels[0]?.type;
  if (type !== "browser-use" && type !== "voice" && type !== "voice_ws") return;
  const { input, initial_turn, script = [] } = scenario;
  const said = [
    { path: ["input"], say: input },
    { path: ["initial_turn", "action"], say: initial_turn?.action },
    ...script.map((step, at) => ({ path: ["script", at, "user"], say: "user" in step ? step.user : null })),
  ];
  for (const { path, say } of said) {
    if (!say || typeof say === "string") continue;
    const read = type === "browser-use" ? readActions(say) : "a mapping cannot be spoken; give text";
    if (typeof read === "string") yield mistake(scenarioField(scenario.scenario_id, path), read);
  }
}
