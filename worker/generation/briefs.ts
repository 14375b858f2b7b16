import { createHash } from "node:crypto";
import { z } from "zod";
import { SoundstageError } from "../../core/schema/error.ts";
import type { ModelSettings } from "../../core/schema/models.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { jsonIn, ModelFailure, Unusable } from "../models/models.ts";
import { factsFor } from "../services/openapi/specs.ts";
import type { GenerationEnv } from "./bindings.ts";
import { describeServices, type ServiceSetup, whyUnfit } from "./facts.ts";
import { openWriter } from "./writer.ts";

const TASK = `You write the records that a service holds at the start of a test. Write only what the brief calls for, with realistic values, and repeat none of the records that exist already.
Answer with one JSON object, whose keys are collections and whose values are lists of records.`;

const Records = z.record(z.string(), z.array(z.record(z.string(), z.unknown())).min(1));
type Records = z.infer<typeof Records>;

function withRecords(scenario: Scenario, service: string, records: Records): Scenario {
  const given = scenario.state[service] ?? {};
  const more = Object.entries(records).map(([name, rows]) => [name, [...(given[name] ?? []), ...rows]]);
  const { [service]: _, ...briefs } = scenario.briefs ?? {};
  return { ...scenario, briefs, state: { ...scenario.state, [service]: { ...given, ...Object.fromEntries(more) } } };
}

/**
 * Turns services' briefs into starting state. What is made once is kept with the environment and used from then on.
 * With no `settings`, nothing new is made, and the other briefs stay as they are.
 */
export async function fulfilBriefs(
  env: GenerationEnv,
  environmentId: string,
  setup: ServiceSetup,
  scenarios: Scenario[],
  settings?: ModelSettings,
): Promise<Scenario[]> {
  const fulfilled: Scenario[] = [];
  for (let scenario of scenarios) {
    for (const [service, brief] of Object.entries(scenario.briefs ?? {})) {
      // A model that plays a service is given its brief as it is.
      const isPlayed = factsFor(setup.target, setup.specs).find(({ name }) => name === service)?.isPlayed;
      if (isPlayed || !setup.target.services.some(({ name }) => name === service)) continue;
      const { state, variables, now } = scenario;
      const asked = JSON.stringify({ service, brief, existing: state[service], facts: variables, now });
      const key = `environments/${environmentId}/briefs/${createHash("sha256").update(asked).digest("hex")}.json`;
      let records = await (await env.FILES.get(key))?.json<Records>();
      if (!records && settings) {
        const question = { system: TASK, prompt: `The services: ${describeServices(setup)}\n${asked}` } as const;
        records = await openWriter(env, settings)
          .models.ask(question, async (text) => {
            const made = jsonIn(text, Records);
            const fault =
              Object.keys(made).length === 0
                ? "it has no records"
                : await whyUnfit(env, setup, withRecords(scenario, service, made).state);
            if (fault) throw new Unusable(fault);
            return made;
          })
          .catch((error) => {
            if (!(error instanceof ModelFailure)) throw error;
            throw new SoundstageError(
              "unavailable",
              `The ${service} brief of ${scenario.scenario_id} gave no records. ${error.message}`,
            );
          });
        await env.FILES.put(key, JSON.stringify(records));
      }
      if (records) scenario = withRecords(scenario, service, records);
    }
    fulfilled.push(scenario);
  }
  return fulfilled;
}
