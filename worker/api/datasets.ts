import { createRoute } from "@hono/zod-openapi";
import { and, eq } from "drizzle-orm";
import { z } from "zod";
import { dropDataset, loadDataset } from "../datasets/load.ts";
import { readRows } from "../datasets/tables.ts";
import { database, found, newId, toPage } from "../db/database.ts";
import { getEnvironment, listDatasets } from "../db/environments.ts";
import { datasets } from "../db/tables/core.ts";
import type { Env } from "../env.ts";
import { PageQuery, pageOf } from "../schema/api/common.ts";
import { StoredDataset } from "../schema/api/environments.ts";
import { DatasetOptions } from "../schema/dataset.ts";
import { SoundstageError } from "../schema/error.ts";
import { ServiceRecord } from "../schema/trace.ts";
import { findFake } from "../services/registry.ts";
import { requireIdle } from "../simulation/erase.ts";
import { answers, ById, deleted, errors, fileBody, routes } from "./route.ts";
import { storeBody } from "./upload.ts";

const ByService = ById.extend({ service: z.string() });

const UploadQuery = DatasetOptions.extend({
  name: z.string().min(1).default("upload"),
  shift_to_now: z.stringbool().optional(),
  replace: z.stringbool().default(false),
});

async function findDataset(env: Env, environmentId: string, service: string): Promise<StoredDataset | undefined> {
  return (await listDatasets(env, environmentId)).find((dataset) => dataset.service === service);
}

export const datasetRoutes = routes()
  .openapi(
    createRoute({
      method: "get",
      path: "/environments/{id}/datasets",
      summary: "List an environment's datasets",
      request: { params: ById },
      responses: { 200: answers(pageOf(StoredDataset), "One for each service that has one"), ...errors },
    }),
    async (c) => {
      const environment = await getEnvironment(c.env, c.req.valid("param").id);
      return c.json({ items: await listDatasets(c.env, environment.id), next_cursor: null }, 200);
    },
  )
  .openapi(
    createRoute({
      method: "put",
      path: "/environments/{id}/datasets/{service}",
      summary: "Load a file as a service's dataset, whole or not at all",
      request: { params: ByService, query: UploadQuery, body: fileBody("CSV or NDJSON") },
      responses: { 200: answers(StoredDataset, "The dataset"), ...errors },
    }),
    async (c) => {
      const { id, service } = c.req.valid("param");
      const { name, replace, ...options } = c.req.valid("query");
      const environment = await getEnvironment(c.env, id);
      if (!findFake(service)?.takesDataset)
        throw new SoundstageError("invalid", `The service "${service}" takes no dataset.`);
      const previous = await findDataset(c.env, environment.id, service);
      if (previous && !replace)
        throw new SoundstageError("conflict", `${service} has a dataset already. Ask to replace it.`);
      if (previous) await requireIdle(c.env, environment.id);

      const key = `uploads/${newId("upload")}`;
      try {
        const { sha256 } = await storeBody(c, key);
        const open = async (): Promise<ReadableStream<Uint8Array>> => found(await c.env.FILES.get(key), "upload").body;
        const info = await loadDataset(c.env.DATASETS, { name, open }, options);
        const row = {
          environment_id: environment.id,
          service,
          name,
          sha256,
          options,
          info,
          created_at: new Date().toISOString(),
        };
        await database(c.env)
          .insert(datasets)
          .values(row)
          .onConflictDoUpdate({ target: [datasets.environment_id, datasets.service], set: row });
        if (previous) await dropDataset(c.env.DATASETS, previous.info);
        return c.json(row, 200);
      } finally {
        await c.env.FILES.delete(key);
      }
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/environments/{id}/datasets/{service}/rows",
      summary: "Preview a dataset's rows, in the file's order",
      request: { params: ByService, query: PageQuery },
      responses: { 200: answers(pageOf(ServiceRecord), "A page of rows"), ...errors },
    }),
    async (c) => {
      const { id, service } = c.req.valid("param");
      const { limit, cursor } = c.req.valid("query");
      const { info } = found(
        await findDataset(c.env, (await getEnvironment(c.env, id)).id, service),
        `dataset for ${service}`,
      );
      const page = toPage(await readRows(c.env.DATASETS, info, Number(cursor ?? 0), limit + 1), limit, ({ row }) =>
        String(row),
      );
      return c.json({ ...page, items: page.items.map(({ source }) => JSON.parse(source) as ServiceRecord) }, 200);
    },
  )
  .openapi(
    createRoute({
      method: "delete",
      path: "/environments/{id}/datasets/{service}",
      summary: "Delete a service's dataset",
      request: { params: ByService },
      responses: deleted,
    }),
    async (c) => {
      const { id, service } = c.req.valid("param");
      const environment = await getEnvironment(c.env, id);
      const dataset = found(await findDataset(c.env, environment.id, service), `dataset for ${service}`);
      await requireIdle(c.env, environment.id);
      await database(c.env)
        .delete(datasets)
        .where(and(eq(datasets.environment_id, environment.id), eq(datasets.service, service)));
      await dropDataset(c.env.DATASETS, dataset.info);
      return c.body(null, 204);
    },
  );
