import { createRoute } from "@hono/zod-openapi";
import { and, eq } from "drizzle-orm";
import { z } from "zod";
import { PageQuery, pageOf } from "../../core/schema/api/common.ts";
import { StoredDataset } from "../../core/schema/api/environments.ts";
import { DatasetOptions } from "../../core/schema/dataset.ts";
import { ServiceRecord } from "../../core/schema/trace.ts";
import { dropDataset } from "../datasets/load.ts";
import { readSources } from "../datasets/sources.ts";
import { database, found, newId, toPage } from "../db/database.ts";
import { getEnvironment, listDatasets } from "../db/environments.ts";
import { datasets } from "../db/tables/core.ts";
import { parsePlain } from "../http/exact-json.ts";
import { requireIdle } from "../runs/erase.ts";
import { findDataset, loadUpload, partKey, requireRoom } from "./dataset-load.ts";
import { answers, ById, deleted, errors, fileBody, json, routes } from "./route.ts";
import { storeBody } from "./upload.ts";

const ByService = ById.extend({ service: z.string() });

const UploadQuery = DatasetOptions.omit({ mapping: true }).extend({
  name: z.string().min(1).default("upload"),
  shift_to_now: z.stringbool().optional(),
  replace: z.stringbool().default(false),
});

const UploadId = z.string().regex(/^[\w-]{16,64}$/, "expected 16 to 64 letters, digits and dashes, such as a UUID");

const LoadInput = z.strictObject({
  upload: UploadId,
  /** Of the whole file, so that a missing part is noticed. */
  size: z.number().int().nonnegative(),
  name: UploadQuery.shape.name,
  replace: z.boolean().default(false),
  options: z.strictObject(DatasetOptions.shape).default({}),
});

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
      summary: "Load a file that fits in one request as a service's dataset, whole or not at all",
      request: { params: ByService, query: UploadQuery, body: fileBody("The file") },
      responses: { 200: answers(StoredDataset, "The dataset"), ...errors },
    }),
    async (c) => {
      const { id, service } = c.req.valid("param");
      const { name, replace, ...options } = c.req.valid("query");
      const upload = { environmentId: (await getEnvironment(c.env, id)).id, id: newId("upload") };
      const wanted = { service, name, replace, options };
      await requireRoom(c.env, upload.environmentId, wanted);
      return c.json(await loadUpload(c.env, upload, await storeBody(c, partKey(upload, 0)), wanted), 200);
    },
  )
  .openapi(
    createRoute({
      method: "put",
      path: "/environments/{id}/uploads/{upload}/{part}",
      summary: "Store one part of a larger file, under an upload id of your choosing. Parts are numbered from 0",
      request: {
        params: ById.extend({ upload: UploadId, part: z.coerce.number().int().min(0).max(999) }),
        body: fileBody("The part"),
      },
      responses: { 204: { description: "Stored" }, ...errors },
    }),
    async (c) => {
      const { id, upload, part } = c.req.valid("param");
      await storeBody(c, partKey({ environmentId: (await getEnvironment(c.env, id)).id, id: upload }, part));
      return c.body(null, 204);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/environments/{id}/datasets/{service}",
      summary: "Load an upload's parts as a service's dataset, whole or not at all",
      request: { params: ByService, body: json(LoadInput, "The upload, and how to read it") },
      responses: { 200: answers(StoredDataset, "The dataset"), ...errors },
    }),
    async (c) => {
      const { id, service } = c.req.valid("param");
      const { upload, size, ...wanted } = c.req.valid("json");
      const environmentId = (await getEnvironment(c.env, id)).id;
      return c.json(await loadUpload(c.env, { environmentId, id: upload }, size, { service, ...wanted }), 200);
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
      const after = Math.max(0, Math.trunc(Number(cursor)) || 0);
      const sources = await readSources(
        c.env.DATASETS,
        info,
        Array.from({ length: limit + 1 }, (_, at) => after + at + 1),
      );
      const page = toPage([...sources], limit, ([row]) => String(row));
      return c.json({ ...page, items: page.items.map(([, source]) => parsePlain(source) as ServiceRecord) }, 200);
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
