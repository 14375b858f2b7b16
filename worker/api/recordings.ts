import { createRoute } from "@hono/zod-openapi";
import { z } from "zod";
import { Recording, RecordingsName } from "../../core/schema/models.ts";
import { found } from "../db/database.ts";
import { getEnvironment } from "../db/environments.ts";
import { readRecording, recordingsFolder, saveRecording } from "../models/recordings.ts";
import { answers, ById, errors, json, routes } from "./route.ts";

const path = "/environments/{id}/recordings/{name}";
const params = ById.extend({ name: RecordingsName });

export const recordingRoutes = routes()
  .openapi(
    createRoute({
      method: "get",
      path,
      summary: "Get one trial's model calls. A run records them under its own id",
      request: {
        params,
        query: z.object({ scenario_id: z.string(), trial: z.coerce.number().int().min(1).default(1) }),
      },
      responses: { 200: answers(Recording, "The recording"), ...errors },
    }),
    async (c) => {
      const { id, name } = c.req.valid("param");
      const folder = recordingsFolder((await getEnvironment(c.env, id)).id, name);
      return c.json(found(await readRecording(c.env, folder, c.req.valid("query")), "such recording"), 200);
    },
  )
  .openapi(
    createRoute({
      method: "put",
      path,
      summary: "Add one trial's model calls to the recordings of this name, for a run to replay",
      request: { params, body: json(Recording, "The recording") },
      responses: { 204: { description: "Saved" }, ...errors },
    }),
    async (c) => {
      const { id, name } = c.req.valid("param");
      await saveRecording(c.env, recordingsFolder((await getEnvironment(c.env, id)).id, name), c.req.valid("json"));
      return c.body(null, 204);
    },
  );
