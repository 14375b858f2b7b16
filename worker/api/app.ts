import { Hono } from "hono";
import site from "#console";
import { SoundstageError } from "../../core/schema/error.ts";
import { requireConfigured } from "../access/credentials.ts";
import { migrate } from "../db/migrate.ts";
import { resumeRuns } from "../runs/launch.ts";
import { sendToRouter } from "../sandbox/to-router.ts";
import { tick } from "../triggers/tick.ts";
import { requireCaller, requireHost, requireSignIn } from "./auth.ts";
import { baselineRoutes } from "./baselines.ts";
import { limitBody } from "./body-limits.ts";
import { datasetRoutes } from "./datasets.ts";
import { environmentRoutes } from "./environments.ts";
import { answerError } from "./errors.ts";
import { generationRoutes } from "./generations.ts";
import { harden } from "./hardening.ts";
import { hookRoutes } from "./hooks.ts";
import { keyRoutes } from "./keys.ts";
import { mcpServer } from "./mcp/server.ts";
import { mockRoutes } from "./mocks.ts";
import { notificationRoutes } from "./notifications.ts";
import { recordingRoutes } from "./recordings.ts";
import { reportRoutes } from "./reports.ts";
import { reviewRoutes } from "./reviews.ts";
import { type ApiEnv, routes } from "./route.ts";
import { runRoutes } from "./runs.ts";
import { scenarioSetRoutes } from "./scenario-sets.ts";
import { scheduleRoutes } from "./schedules.ts";
import { sdkRoutes } from "./sdk.ts";
import { sessionRoutes } from "./session.ts";
import { simulationRoutes } from "./simulations.ts";
import { specRoutes } from "./specs.ts";
import { receiveOtlp, traceRoutes } from "./traces.ts";
import { variableRoutes } from "./variables.ts";
import { versionRoutes } from "./versions.ts";
import { webhookRoutes } from "./webhooks.ts";

const api = routes();
api.use(requireCaller, limitBody);
const RESOURCES = [
  environmentRoutes,
  versionRoutes,
  variableRoutes,
  datasetRoutes,
  recordingRoutes,
  generationRoutes,
  scenarioSetRoutes,
  runRoutes,
  reportRoutes,
  baselineRoutes,
  simulationRoutes,
  traceRoutes,
  specRoutes,
  reviewRoutes,
  mockRoutes,
  sdkRoutes,
  scheduleRoutes,
  webhookRoutes,
  notificationRoutes,
  keyRoutes,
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

const internal = new Hono<ApiEnv>()
  .use(requireHost)
  .post("/egress/:sandbox", (c) => sendToRouter(c.env, c.req.param("sandbox"), c.req.raw))
  .post("/resume", async (c) => {
    await migrate(c.env.DB);
    await resumeRuns(c.env);
    return c.body(null, 204);
  })
  .post("/tick", async (c) => {
    await tick(c.env);
    return c.body(null, 204);
  });

export const app: Hono<ApiEnv> = new Hono<ApiEnv>()
  .onError(answerError)
  .get("/health", (c) => c.json({ status: "ok" }))
  .route("/internal", internal)
  .use(harden, async (c, next) => {
    requireConfigured(c.env);
    await migrate(c.env.DB);
    await next();
  })
  .route("/api/v1", api)
  .post("/v1/traces", requireCaller, limitBody, receiveOtlp)
  .all("/mcp", (c, next) => mcpServer(app)(c, next))
  .route("/hooks", hookRoutes)
  .route("/session", sessionRoutes)
  .get("/_astro/*", (c) => c.env.ASSETS.fetch(c.req.raw))
  .get("/sign-in", (c) => site.fetch(c.req.raw, c.env, c.executionCtx))
  .all("*", requireSignIn, (c) => site.fetch(c.req.raw, c.env, c.executionCtx));
