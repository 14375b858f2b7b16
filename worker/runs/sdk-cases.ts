import { z } from "zod";
import { Cases, type CasesInput } from "../../core/schema/api/sdk.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { modelSettings } from "../../core/schema/models.ts";
import { eventSchema } from "../actors/event-schema.ts";
import { openVariables } from "../db/variables.ts";
import { openWriter } from "../generation/writer.ts";
import { jsonIn, ModelFailure, Unusable } from "../models/models.ts";
import { Masker } from "../secrets/mask.ts";
import type { RunsEnv } from "./bindings.ts";
import { environmentNamed } from "./start-sdk-run.ts";

const CASES = `You design tests of an AI agent. Write cases that differ in what they test: the usual ones, the edges, and those that the agent should turn down. The fields of one case must agree with each other.`;

export async function inventCases(env: RunsEnv, input: CasesInput): Promise<Cases> {
  const { task, fields, count, existing, complaints } = input;
  const { variables } = await openVariables(env, (await environmentNamed(env, input.environment)).id);
  const settings = modelSettings({ ...variables, ...input.variables }, env);
  const { models } = openWriter(env, settings);
  const shapes = Object.fromEntries(Object.entries(fields).map(([name, schema]) => [name, eventSchema(schema)]));
  const shape = z.object({ cases: z.array(z.object({ ...shapes, title: Cases.shape.cases.element.shape.title })) });
  const prompt = [
    `The agent's task: ${task}`,
    `Answer in JSON: {"cases": [...]}, with exactly ${count}. Each has a short "title", and these fields, which must fit their JSON Schemas: ${JSON.stringify(fields)}`,
    existing.length > 0 && `These exist already: ${JSON.stringify(existing.slice(-200))}`,
    complaints.length > 0 && `Earlier cases were turned down: ${complaints.join("; ")}`,
  ];
  try {
    return await models.ask({ system: CASES, prompt: prompt.filter(Boolean).join("\n") }, (text) => {
      const { cases } = jsonIn(text, shape);
      if (cases.length < count) throw new Unusable(`it has ${cases.length} cases, and not ${count}`);
      return { cases: cases.slice(0, count) };
    });
  } catch (error) {
    if (!(error instanceof ModelFailure)) throw error;
    const masker = new Masker();
    for (const source of settings.sources) masker.learnVariables(source);
    throw new SoundstageError("unavailable", masker.text(error.message));
  }
}
