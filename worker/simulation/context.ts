import { resolveTarget } from "../../core/files/variables.ts";
import type { Target } from "../../core/schema/config.ts";
import { type ModelSettings, modelSettings, type Recording } from "../../core/schema/models.ts";
import type { Behaviours } from "../../core/schema/snapshot.ts";
import type { TraceEvent } from "../../core/schema/trace.ts";
import type { Python } from "../grading/python.ts";
import type { LocalHostBindings } from "../local-host.ts";
import { RecordReplay } from "../models/record-replay.ts";
import type { Masker } from "../secrets/mask.ts";
import { maskerFor } from "../secrets/target.ts";
import { withMailSettings } from "../services/email/settings.ts";
import { loadApis } from "../services/openapi/specs.ts";
import { World } from "../services/world.ts";
import type { AttemptContext } from "./attempt.ts";
import type { SimulationEnv } from "./bindings.ts";
import { type SealedSettings, type SimulationSpec, unsealSettings } from "./spec.ts";

/** What grading a simulation needs, however it is played. */
export interface GradingContext {
  spec: SimulationSpec;
  platform: LocalHostBindings;
  masker: Masker;
  modelSettings: ModelSettings;
  recordReplay: RecordReplay;
  python: Python;
  snapshots?: Behaviours;
  /** How far the services' clock is ahead of the real one. */
  clockOffset?: number;
  append(event: TraceEvent): void;
  /** The masked trace so far. */
  events(): TraceEvent[];
  cancelled: AbortSignal;
}

/** The models' settings, and a masker that knows every secret of a run. */
export function maskingOf(
  env: SimulationEnv,
  runSettings: SealedSettings,
  target: Target,
): Pick<AttemptContext, "masker" | "modelSettings"> {
  const masker = maskerFor(target);
  masker.learnVariables(runSettings.shell);
  for (const name of runSettings.secrets) masker.learn(runSettings.variables[name] ?? "");
  const settings = modelSettings(runSettings.variables, env);
  for (const source of settings.sources) masker.learnVariables(source);
  return { masker, modelSettings: settings };
}

/** Unseals a simulation's variables, and builds what depends on them. */
export async function buildContext(
  env: SimulationEnv,
  storage: DurableObjectStorage,
  spec: SimulationSpec,
  recording?: Recording,
): Promise<
  Pick<AttemptContext, "target" | "masker" | "world" | "seed" | "recordReplay" | "modelSettings" | "clockOffset">
> {
  const { scenario, datasets } = spec;
  const runSettings = unsealSettings(spec, env);
  const resolved = withMailSettings(resolveTarget(runSettings.target, { ...runSettings, simulationId: spec.id }));
  const apis = await loadApis(env, spec.specs);
  const services = resolved.services.map((service) => ({
    ...service,
    dns_aliases: [...service.dns_aliases, ...(apis[service.name]?.hosts ?? [])],
  }));
  const target = { ...resolved, services };
  const { masker, modelSettings: settings } = maskingOf(env, runSettings, target);

  const seed = `${recording?.seed ?? spec.seed}/${scenario.scenario_id}/${spec.trial}`;
  const clockOffset = scenario.now ? Date.parse(scenario.now) - Date.now() : 0;
  return {
    target,
    masker,
    modelSettings: recording ? { ...settings, model: recording.model ?? undefined } : settings,
    recordReplay: new RecordReplay(spec.tape?.mode ?? "live", masker, recording?.calls),
    world: new World(storage, env.DATASETS, { services, datasets, briefs: scenario.briefs, seed, clockOffset }, apis),
    seed,
    clockOffset,
  };
}
