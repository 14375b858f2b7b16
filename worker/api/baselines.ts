import { createRoute } from "@hono/zod-openapi";
import { z } from "zod";
import { Name, PageQuery, pageOf } from "../../core/schema/api/common.ts";
import { Baseline } from "../../core/schema/api/comparisons.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { deleteBaseline, findBaseline, listBaselines, saveBaseline } from "../db/baselines.ts";
import { caveatsOfRun } from "../db/caveats.ts";
import { found } from "../db/database.ts";
import { requireRun } from "../db/runs.ts";
import type { Env } from "../env.ts";
import { answers, deleted, errors, json, routes } from "./route.ts";

const params = z.object({
  name: Name.refine((name) => !/^run_|\.json$/i.test(name), "would be taken for a run's id or a report file"),
});

async function withCaveats(env: Env, baseline: Baseline): Promise<Baseline> {
  return { ...baseline, ...(await caveatsOfRun(env, baseline.run_id)) };
}

async function requireBaseline(env: Env, name: string): Promise<Baseline> {
  return withCaveats(env, found(await findBaseline(env, name), `baseline ${name}`));
}

export const baselineRoutes = routes()
  .openapi(
    createRoute({
      method: "get",
      path: "/baselines",
      summary: "List baselines, by name",
      request: { query: PageQuery },
      responses: { 200: answers(pageOf(Baseline), "A page of baselines"), ...errors },
    }),
    async (c) => {
      const page = await listBaselines(c.env, c.req.valid("query"));
      return c.json({ ...page, items: await Promise.all(page.items.map((one) => withCaveats(c.env, one))) }, 200);
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/baselines/{name}",
      summary: "Get a baseline",
      request: { params },
      responses: { 200: answers(Baseline, "The baseline"), ...errors },
    }),
    async (c) => c.json(await requireBaseline(c.env, c.req.valid("param").name), 200),
  )
  .openapi(
    createRoute({
      method: "put",
      path: "/baselines/{name}",
      summary: "Give a completed run a name to compare others with",
      request: { params, body: json(z.strictObject({ run_id: z.string() }), "The run") },
      responses: { 200: answers(Baseline, "The baseline"), ...errors },
    }),
    async (c) => {
      const { id, status } = await requireRun(c.env, c.req.valid("json").run_id);
      if (status !== "completed")
        throw new SoundstageError(
          "conflict",
          `The run ${id} is ${status}, and only a completed one can be a baseline.`,
        );
      return c.json(await withCaveats(c.env, await saveBaseline(c.env, c.req.valid("param").name, id)), 200);
    },
  )
  .openapi(
    createRoute({
      method: "delete",
      path: "/baselines/{name}",
      summary: "Delete a baseline, and keep its run",
      request: { params },
      responses: deleted,
    }),
    async (c) => {
      await deleteBaseline(c.env, (await requireBaseline(c.env, c.req.valid("param").name)).name);
      return c.body(null, 204);
    },
  );
