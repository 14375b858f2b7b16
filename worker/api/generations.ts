import { createRoute } from "@hono/zod-openapi";
import { Generation, GenerationInput } from "../../core/schema/api/generation.ts";
import { FileKind } from "../../core/schema/api/scenario-sets.ts";
import { allFiles, getSet, saveFile } from "../db/scenario-sets.ts";
import { generate } from "../generation/generate.ts";
import { answers, errors, json, routes } from "./route.ts";
import { admitFiles } from "./set-files.ts";

export const generationRoutes = routes().openapi(
  createRoute({
    method: "post",
    path: "/generations",
    summary: "Write scenarios for an environment's agent, and add them to a set if one is named",
    request: { body: json(GenerationInput, "What to write") },
    responses: { 200: answers(Generation, "The files"), ...errors },
  }),
  async (c) => {
    const input = c.req.valid("json");
    const set = input.scenario_set_id ? await getSet(c.env, input.scenario_set_id) : undefined;
    const stored = set ? await allFiles(c.env, set.id, "scenarios") : [];
    const inSet = stored.flatMap(({ name, entries }) => [
      ...entries,
      { id: name.replace(/\.\w+$/, ""), title: entries[0]?.title ?? null },
    ]);
    const has_graders = input.has_graders || Boolean(set?.grader_count);
    const generation = await generate(c.env, { ...input, existing: [...input.existing, ...inSet], has_graders });
    for (const kind of FileKind.options) {
      const sources = generation.files
        .filter((file) => file.kind === kind)
        .map(({ name, source }) => ({ name, source }));
      const files = admitFiles(kind, sources, set && (await allFiles(c.env, set.id, kind)));
      for (const file of files) if (set) await saveFile(c.env, set.id, kind, file);
    }
    return c.json(generation, 200);
  },
);
