import { stringify } from "yaml";
import { hasErrors } from "../../core/files/problems.ts";
import { readScenarios } from "../../core/files/read-scenarios.ts";
import type { Generation, GenerationInput } from "../../core/schema/api/generation.ts";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";
import { modelSettings } from "../../core/schema/models.ts";
import { isMapping } from "../../core/schema/where.ts";
import { getEnvironment } from "../db/environments.ts";
import { openVariables } from "../db/variables.ts";
import { ModelFailure } from "../models/models.ts";
import { maskerFor, requireTarget } from "../secrets/target.ts";
import type { GenerationEnv } from "./bindings.ts";
import { fromConversation } from "./conversation.ts";
import { describeCode, serviceSetupOf } from "./facts.ts";
import { type Draft, invent } from "./invent.ts";
import { securitySet } from "./security.ts";
import { variantsOf } from "./variants.ts";
import { openWriter } from "./writer.ts";

const isEmpty = (value: unknown): boolean =>
  (Array.isArray(value) || isMapping(value)) && Object.keys(value).length === 0;

/** A file for each draft, under an id that is free. */
function filesOf(drafts: Draft[], existing: GenerationInput["existing"]): Generation["files"] {
  const stemOf = (id: string): string =>
    id
      .toLowerCase()
      .replace(/[^\w-]+/g, "_")
      .slice(0, 100);
  const taken = new Set(existing.map(({ id }) => stemOf(id)));
  return drafts.map((draft) => {
    let suffix = "";
    for (let count = 2; taken.has(stemOf(draft.scenario_id) + suffix); count++) suffix = `_${count}`;
    const stem = stemOf(draft.scenario_id) + suffix;
    taken.add(stem);
    const entries = Object.entries({ ...draft, scenario_id: draft.scenario_id + suffix }).filter(
      ([, value]) => !isEmpty(value),
    );
    return {
      kind: "scenarios",
      name: `${stem}.yaml`,
      source: stringify(Object.fromEntries(entries), { aliasDuplicateObjects: false }),
    };
  });
}

function given(value: string | undefined, name: string, mode: string): string {
  if (value === undefined) throw new SoundstageError("invalid", `The mode ${mode} needs ${name}.`);
  return value;
}

export async function generate(env: GenerationEnv, input: GenerationInput): Promise<Generation> {
  const { mode, existing, num } = input;
  const environment = await getEnvironment(env, input.environment_id);
  const target = requireTarget(env, environment, environment.name);
  const setup = await serviceSetupOf(env, environment.id, target);
  if (mode === "security") {
    const missing = securitySet(setup).filter(({ scenario_id }) => !existing.some(({ id }) => id === scenario_id));
    return { files: filesOf(missing, existing), warnings: [] };
  }
  if (mode === "conversation")
    return {
      files: filesOf([await fromConversation(env, given(input.simulation_id, "simulation_id", mode))], existing),
      warnings: [],
    };

  const { variables, secrets } = await openVariables(env, environment.id);
  const settings = modelSettings(variables, env);
  const writer = openWriter(env, settings);
  const masker = maskerFor(target);
  for (const source of settings.sources) masker.learnVariables(source);
  for (const name of secrets) masker.learn(variables[name] ?? "");
  try {
    if (mode === "variants") {
      const { scenarios, problems } = readScenarios("source.yaml", given(input.source, "source", mode));
      if (hasErrors(problems)) throw new SoundstageError("invalid", "The scenario has mistakes.", problems);
      const drafts: Draft[] = [];
      for (const { scenario } of scenarios) drafts.push(...(await variantsOf(scenario, num, writer.models)));
      return { files: filesOf(drafts, existing), warnings: [], usage: writer.usage };
    }
    const { drafts, grader } = await invent(
      env,
      writer.models,
      setup,
      await describeCode(env, environment.id, target, masker),
      input,
    );
    const failures = drafts.flatMap((draft) => (draft.status === "rejected" ? [draft.reason] : []));
    if (failures.length === num) throw failures[0];
    const files = filesOf(
      drafts.flatMap((draft) => (draft.status === "fulfilled" ? draft.value : [])),
      existing,
    );
    if (!input.has_graders) files.push({ kind: "graders", name: "overall.yaml", source: stringify(grader) });
    const warnings = failures.map((reason) => ({
      severity: "warning" as const,
      message: masker.text(`A scenario was left out. ${messageOf(reason)}`),
    }));
    return { files, warnings, usage: writer.usage };
  } catch (error) {
    throw error instanceof ModelFailure ? new SoundstageError("unavailable", masker.text(error.message)) : error;
  }
}
