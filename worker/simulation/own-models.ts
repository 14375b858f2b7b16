import { Models } from "../models/models.ts";
import type { GradingContext } from "./context.ts";
import type { Recorder } from "./recorder.ts";

/** The models of a simulation's actors and judges, whose calls go into its trace. */
export function ownModels(
  { modelSettings: settings, platform, recordReplay, cancelled }: GradingContext,
  recorder: Recorder,
): Models {
  return new Models({ settings, platform, recordReplay, cancelled, onCall: recorder.ownModelCall.bind(recorder) });
}
