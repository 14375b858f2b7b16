import { z } from "zod";
import { scenarioField } from "../files/variables.ts";
import { isAttached } from "../schema/config.ts";
import { messageOf } from "../schema/error.ts";
import { hasCheck } from "../schema/expect.ts";
import type { Grader } from "../schema/grader.ts";
import { whyUncallable } from "../schema/models.ts";
import { compilePattern } from "../schema/pattern.ts";
import { isImprovised, type Scenario } from "../schema/scenario.ts";
import { findService, type PreflightContext } from "./checks.ts";
import { type Finding, lack, mistake, remark } from "./finding.ts";

/** Reports that `what` cannot have the model that it needs. */
export function* needsModel(
  field: string,
  what: string,
  { models }: PreflightContext,
  named?: string,
): Generator<Finding> {
  if (models === "replayed") return;
  const model = named ?? models?.model;
  const why = model && whyUncallable(model, models ?? { sources: [] });
  if (!model) yield lack(field, `${what} needs a model; set SOUNDSTAGE_MODEL, such as openai/gpt-4.1`);
  else if (why) yield lack(field, why);
}

/** What a scenario's played actors and judged assertions lack. */
export function* inspectModelWork(scenario: Scenario, context: PreflightContext): Generator<Finding> {
  const at = (...path: PropertyKey[]): string => scenarioField(scenario.scenario_id, path);
  const { actors, script, assertions, briefs = {}, trace, quality } = scenario;
  const named = actors.length > 0 ? [...new Set(actors.map(({ model }) => model))] : [undefined];
  function* played(field: string, what: string): Generator<Finding> {
    for (const model of context.isInteractive ? [] : named) yield* needsModel(field, what, context, model);
  }

  const canPlay =
    context.isInteractive || context.models === "replayed" || Boolean(context.models?.model) || named.every(Boolean);
  const isFree = !trace && isImprovised(scenario, canPlay);
  if (isFree) yield* played(at(), "with no script, playing the actors");
  if (assertions?.length) yield* needsModel(at("assertions"), "`assertions`", context);
  if (quality) yield* needsModel(at("quality"), "`quality`", context, quality === true ? undefined : quality.model);
  const threshold = typeof quality === "object" ? (quality.threshold ?? 0) : 0;
  if (threshold > 0 && threshold < 1)
    yield mistake(
      at("quality", "threshold"),
      `is out of 100; write threshold: ${Number((threshold * 100).toFixed(6))}`,
    );
  if (scenario.stop_when_certain && !assertions?.length)
    yield mistake(at("stop_when_certain"), "has no assertions to be certain of");
  if (scenario.model_replies && hasCheck(scenario, "max_tokens", "max_cost_usd"))
    yield remark(at("model_replies"), "use no tokens and cost nothing, so they count for nothing in a budget");
  if (scenario.model_replies && context.target && isAttached(context.target))
    yield lack(at("model_replies"), "cannot reach an attached agent; give agent.entry_point");
  for (const [index, step] of script?.entries() ?? []) {
    if ("user" in step && step.user === null) yield* played(at("script", index, "user"), "an empty `user`");
    if ("proceed" in step) yield* played(at("script", index, "proceed"), "`proceed`");
    if (!("judge" in step)) continue;
    if (step.judge.length > 0 || assertions?.length)
      yield* needsModel(at("script", index, "judge"), "`judge`", context);
    else yield mistake(at("script", index, "judge"), "has no criteria, and the scenario has no assertions");
  }

  const isPlayed = isFree || script?.some((step) => "proceed" in step || ("user" in step && step.user === null));
  for (const [index, { initial_message, schema, type }] of actors.entries()) {
    const field = at("actors", index, "initial_message");
    if (initial_message && !isPlayed)
      yield lack(field, "is said only when a model (SOUNDSTAGE_MODEL) plays the actors");
    if (schema && type !== "entity")
      yield mistake(at("actors", index, "schema"), "is for an actor with `type: entity`");
    try {
      if (schema) z.fromJSONSchema(schema);
      JSON.stringify(schema, (key, part) => {
        if (key === "patternProperties") throw new Error("patternProperties is not supported");
        if (key === "pattern" && typeof part === "string") compilePattern(part);
        return part;
      });
    } catch (error) {
      yield mistake(at("actors", index, "schema"), `cannot be used as a JSON Schema: ${messageOf(error)}`);
    }
  }
  for (const name of Object.keys(briefs)) {
    if (actors.some((actor) => actor.name === name)) continue;
    const field = at("briefs", name);
    const fake = yield* findService(name, field, context);
    if (!fake || fake.isPlayed) continue;
    if (context.models === "replayed")
      yield lack(field, "has not been made into records here, and a replay calls no model; run it live once");
    else yield* needsModel(field, "a service's brief", context);
  }
}

export function* inspectGrader(
  grader: Grader,
  context: PreflightContext,
  field = `graders[${JSON.stringify(grader.name ?? grader.type)}]`,
): Generator<Finding> {
  if (grader.type === "score_model") {
    yield* needsModel(field, "a score_model grader", context, grader.model);
    if (!grader.messages.some(({ content }) => /\{[{%][^}]*\btrace\b/.test(content)))
      yield mistake(field, "no message uses {{ trace }}, so the model would score nothing");
  }
  for (const [name, child] of grader.type === "multi" ? Object.entries(grader.graders) : []) {
    if (child.threshold !== undefined)
      yield mistake(`${field}.${name}.threshold`, "only the outer grader can have a threshold");
    yield* inspectGrader(child, context, `${field}.${name}`);
  }
}
