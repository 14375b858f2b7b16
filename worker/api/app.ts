import { Hono } from "hono";
import site from "#console";
import { migrate } from "../db/migrate.ts";
import { sendToRouter } from "../sandbox/to-router.ts";
import { SoundstageError } from "../schema/error.ts";
import { isSame, isSignedIn, requireConfigured, requireKey, session } from "./auth.ts";
import { datasetRoutes } from "./datasets.ts";
import { environmentRoutes } from "./environments.ts";
import { answerError } from "./errors.ts";
import { mockRoutes } from "./mocks.ts";
import { type ApiEnv, routes } from "./route.ts";
import { runRoutes } from "./runs.ts";
import { scenarioSetRoutes } from "./scenario-sets.ts";
import { simulationRoutes } from "./simulations.ts";
import { variableRoutes } from "./variables.ts";
import { versionRoutes } from "./versions.ts";

const api = routes();
api.use(requireKey, async (c, next) => {
  await migrate(c.env.DB);
  await next();
});
const RESOURCES = [
  environmentRoutes,
  versionRoutes,
  variableRoutes,
  datasetRoutes,
  scenarioSetRoutes,
  runRoutes,
  simulationRoutes,
  mockRoutes,
];
for (const resource of RESOURCES) api.route("/", resource);
api.openAPIRegistry.registerComponent("securitySchemes", "key", { type: "http", scheme: "bearer" });
api.doc31("/openapi.json", {
  openapi: "3.1.0",
  info: { title: "Soundstage", version: "1" },
  servers: [{ url: "/api/v1" }],
  security: [{ key: [] }],
});
api.all("*", (c) => {
  throw new SoundstageError("not_found", `There is no route ${c.req.method} ${c.req.path}.`);
});

export const app = new Hono<ApiEnv>()
  .onError(answerError)
  .get("/health", (c) => c.json({ status: "ok" }))
  .use(requireConfigured)
  .post("/internal/egress/:sandbox", (c) => {
    if (isSame(c.req.header("x-host-token"), c.env.LOCAL_HOST_TOKEN))
      return sendToRouter(c.env, c.req.param("sandbox"), c.req.raw);
    throw new SoundstageError("unauthorized", "Only the embedded host may call this route.");
  })
  .route("/api/v1", api)
  .route("/session", session)
  .get("/_astro/*", (c) => c.env.ASSETS.fetch(c.req.raw))
  .all("*", async (c) => {
    if (c.req.path !== "/sign-in" && !(await isSignedIn(c))) return c.redirect("/sign-in", 303);
    return site.fetch(c.req.raw, c.env, c.executionCtx);
  });
