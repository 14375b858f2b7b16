import { createRoute } from "@hono/zod-openapi";
import { PageQuery, pageOf } from "../../core/schema/api/common.ts";
import {
  FileKind,
  FileName,
  ScenarioSet,
  ScenarioSetInput,
  SetFile,
  SourceInput,
  Validation,
  ValidationInput,
} from "../../core/schema/api/scenario-sets.ts";
import { modelSettings } from "../../core/schema/models.ts";
import { getEnvironment } from "../db/environments.ts";
import {
  allFiles,
  deleteFile,
  deleteSet,
  getFile,
  getSet,
  listFiles,
  listSets,
  saveFile,
  saveSet,
} from "../db/scenario-sets.ts";
import { answers, ById, deleted, errors, json, routes } from "./route.ts";
import { admitFiles, validateFile } from "./set-files.ts";

export const scenarioSetRoutes = routes()
  .openapi(
    createRoute({
      method: "post",
      path: "/scenario-sets",
      summary: "Create a scenario set, or update the one of that name",
      request: { body: json(ScenarioSetInput, "Its name, and files to replace its own") },
      responses: { 200: answers(ScenarioSet, "The set"), ...errors },
    }),
    async (c) => {
      const { name, scenarios, graders, snapshots } = c.req.valid("json");
      const files = {
        scenarios: scenarios && admitFiles("scenarios", scenarios),
        graders: graders && admitFiles("graders", graders),
        snapshots: snapshots && admitFiles("snapshots", snapshots),
      };
      return c.json(await saveSet(c.env, name, files), 200);
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/scenario-sets",
      summary: "List scenario sets, by name",
      request: { query: PageQuery },
      responses: { 200: answers(pageOf(ScenarioSet), "A page of sets"), ...errors },
    }),
    async (c) => c.json(await listSets(c.env, c.req.valid("query")), 200),
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/scenario-sets/{id}",
      summary: "Get a scenario set",
      request: { params: ById },
      responses: { 200: answers(ScenarioSet, "The set"), ...errors },
    }),
    async (c) => c.json(await getSet(c.env, c.req.valid("param").id), 200),
  )
  .openapi(
    createRoute({
      method: "delete",
      path: "/scenario-sets/{id}",
      summary: "Delete a scenario set. Its runs keep the scenarios that they used",
      request: { params: ById },
      responses: deleted,
    }),
    async (c) => {
      await deleteSet(c.env, (await getSet(c.env, c.req.valid("param").id)).id);
      return c.body(null, 204);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/validate",
      summary: "Check a file of scenarios or graders without saving it",
      request: { body: json(ValidationInput, "The file") },
      responses: { 200: answers(Validation, "What it holds, and its problems"), ...errors },
    }),
    async (c) => {
      const { kind, environment_id, ...file } = c.req.valid("json");
      const target = environment_id ? (await getEnvironment(c.env, environment_id)).target : null;
      return c.json(validateFile(kind, file, target ?? undefined, modelSettings({}, c.env)), 200);
    },
  );

const ByFile = ById.extend({ name: FileName });

for (const kind of FileKind.options) {
  const path = `/scenario-sets/{id}/${kind}/{name}` as const;
  scenarioSetRoutes
    .openapi(
      createRoute({
        method: "get",
        path: `/scenario-sets/{id}/${kind}`,
        summary: `List a set's files of ${kind}, by name`,
        request: { params: ById, query: PageQuery },
        responses: { 200: answers(pageOf(SetFile), "A page of files"), ...errors },
      }),
      async (c) =>
        c.json(
          await listFiles(c.env, (await getSet(c.env, c.req.valid("param").id)).id, kind, c.req.valid("query")),
          200,
        ),
    )
    .openapi(
      createRoute({
        method: "get",
        path,
        summary: `Get a file of ${kind}`,
        request: { params: ByFile },
        responses: { 200: answers(SetFile, "The file"), ...errors },
      }),
      async (c) => {
        const { id, name } = c.req.valid("param");
        return c.json(await getFile(c.env, (await getSet(c.env, id)).id, kind, name), 200);
      },
    )
    .openapi(
      createRoute({
        method: "put",
        path,
        summary: `Write a file of ${kind}, if it is valid`,
        request: { params: ByFile, body: json(SourceInput, "Its text") },
        responses: { 200: answers(SetFile, "The file"), ...errors },
      }),
      async (c) => {
        const { id, name } = c.req.valid("param");
        const set = await getSet(c.env, id);
        const others = (await allFiles(c.env, set.id, kind)).filter((file) => file.name !== name);
        const [file] = admitFiles(kind, [{ name, ...c.req.valid("json") }], others);
        return c.json(await saveFile(c.env, set.id, kind, file as NonNullable<typeof file>), 200);
      },
    )
    .openapi(
      createRoute({
        method: "delete",
        path,
        summary: `Delete a file of ${kind}`,
        request: { params: ByFile },
        responses: deleted,
      }),
      async (c) => {
        const { id, name } = c.req.valid("param");
        await deleteFile(c.env, (await getSet(c.env, id)).id, kind, name);
        return c.body(null, 204);
      },
    );
}
