import { SoundstageError } from "../../core/schema/error.ts";
import { type ModelSettings, whyUncallable } from "../../core/schema/models.ts";
import type { Usage } from "../../core/schema/report.ts";
import { withCall } from "../../core/schema/usage.ts";
import type { LocalHostBindings } from "../local-host.ts";
import { Models } from "../models/models.ts";
import { RecordReplay } from "../models/record-replay.ts";
import { Masker } from "../secrets/mask.ts";

export interface Writer {
  models: Models;
  usage?: Usage;
}

/** A model for work outside any simulation. Throws if there is none. */
export function openWriter(env: LocalHostBindings, settings: ModelSettings, work = "Generating"): Writer {
  const why = settings.model
    ? whyUncallable(settings.model, settings)
    : `${work} needs a model; set SOUNDSTAGE_MODEL, such as openai/gpt-4.1`;
  if (why) throw new SoundstageError("invalid", `${why}.`);
  const writer: Writer = {
    models: new Models({
      settings,
      platform: env,
      recordReplay: new RecordReplay("live", new Masker()),
      cancelled: new AbortController().signal,
      onCall(_by, { response }, call) {
        if (response.status < 300) writer.usage = withCall(writer.usage, call);
      },
    }),
  };
  return writer;
}
