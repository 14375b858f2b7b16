import { createRoute } from "@hono/zod-openapi";
import { inspectCollection } from "../../core/preflight/checks.ts";
import { toProblem } from "../../core/preflight/finding.ts";
import { noFake } from "../../core/preflight/services.ts";
import { MockInput } from "../../core/schema/api/mocks.ts";
import { ENVELOPE_HEADER } from "../../core/schema/envelope.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { modelSettings } from "../../core/schema/models.ts";
import { canonicalService, keeperOf } from "../../core/schema/service-names.ts";
import { didYouMean } from "../../core/schema/suggest.ts";
import { found, newId } from "../db/database.ts";
import { getEnvironment, listDatasets } from "../db/environments.ts";
import { openWriter } from "../generation/writer.ts";
import { specsOf } from "../services/openapi/specs.ts";
import { POSTGRES } from "../services/postgres/index.ts";
import { CATALOGUE, findFake } from "../services/registry.ts";
import { answers, ById, errors, fileBody, json, routes } from "./route.ts";

export const mockRoutes = routes()
  .openapi(
    createRoute({
      method: "post",
      path: "/mocks",
      summary: "Start one fake on its own",
      request: { body: json(MockInput, "The service and its starting records") },
      responses: { 201: answers(ById, "Its id"), ...errors },
    }),
    async (c) => {
      const { service, state, config, now, description, openapi, environment_id } = c.req.valid("json");
      const name = canonicalService(service);
      if (name === POSTGRES.name)
        throw new SoundstageError(
          "unsupported",
          "postgres is a server, which only `soundstage mock` and a sandbox can start.",
        );
      if (!findFake(name) && !openapi && !description)
        throw new SoundstageError("unsupported", noFake(name, CATALOGUE));
      const environment = environment_id ? (await getEnvironment(c.env, environment_id)).id : "";
      const stored = environment ? await listDatasets(c.env, environment) : [];
      const specs = openapi ? await specsOf(c.env, environment, { services: [{ name, openapi: name }] }) : {};
      if (openapi) found(specs[name], `spec of ${name} in that environment`);
      else if (!findFake(name)) openWriter(c.env, modelSettings({}, c.env), `Playing ${name}`);
      const settings = Object.fromEntries(Object.entries(config).map(([key, value]) => [key.toUpperCase(), value]));
      const known = [name, keeperOf(name)].flatMap((one) => findFake(one)?.settings ?? []);
      const stray = Object.keys(settings).find((key) => !known.includes(key));
      if (stray)
        throw new SoundstageError(
          "invalid",
          `The ${name} fake does not read ${stray}${didYouMean(stray, known) || "."}`,
        );
      const facts = specs[name]?.facts ?? findFake(keeperOf(name));
      const [unknown] = Object.keys(state).flatMap((collection) =>
        facts ? [...inspectCollection(collection, `state.${name}.${collection}`, facts)] : [],
      );
      const id = newId("mock");
      const plan = {
        services: [{ name, config: settings, description }],
        datasets: Object.fromEntries(stored.map((dataset) => [dataset.service, dataset.info])),
        specs,
        seed: "mock",
        clockOffset: now ? Date.parse(now) - Date.now() : 0,
      };
      const mistake = unknown
        ? toProblem(unknown, "run")
        : await c.env.MOCK.getByName(id).setUp(plan, { [keeperOf(name)]: state });
      if (mistake)
        throw new SoundstageError(
          "invalid",
          mistake.field ? "The starting state cannot be used." : mistake.message,
          mistake.field ? [mistake] : [],
        );
      return c.json({ id }, 201);
    },
  )
  .openapi(
    createRoute({
      method: "post",
      path: "/mocks/{id}/requests",
      summary: `Put a request to a fake. Its head goes in ${ENVELOPE_HEADER} as URL-encoded JSON, and so does the reply's`,
      request: { params: ById, body: fileBody("The request's body") },
      responses: { 200: { description: "The reply's body" }, ...errors },
    }),
    async (c) => {
      const { id } = c.req.valid("param");
      const reply = await c.env.MOCK.getByName(id).fetch(c.req.raw);
      if (reply.status === 404) throw new SoundstageError("not_found", `There is no mock ${id}.`);
      return reply;
    },
  );
