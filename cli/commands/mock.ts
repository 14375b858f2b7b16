import { Agent } from "node:http";
import type { AddressInfo, Server } from "node:net";
import { resolve } from "node:path";
import { createPatientServer, listen } from "../../containers/runner/http.ts";
import { sendUp } from "../../containers/runner/uplink.ts";
import { parseFile } from "../../core/files/parse.ts";
import { hasErrors, inFile } from "../../core/files/problems.ts";
import { placeOf, problemAt, toValue } from "../../core/files/tree.ts";
import { noFake } from "../../core/preflight/services.ts";
import type { Environment } from "../../core/schema/api/environments.ts";
import { MockInput } from "../../core/schema/api/mocks.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { canonicalService, keeperOf } from "../../core/schema/service-names.ts";
import { isMapping } from "../../core/schema/where.ts";
import { route } from "../client.ts";
import { startHost } from "../host/host.ts";
import { readCatalogue } from "../project/catalogue.ts";
import { isFile, readBytes } from "../project/layout.ts";
import { readMapping } from "../project/read-mapping.ts";
import { readSpec } from "../project/read-spec.ts";
import { shutDown } from "../shutdown.ts";
import { warn } from "../terminal.ts";
import { uploadDataset } from "../upload-dataset.ts";

export interface MockOptions {
  port: number;
  dataset?: string;
  index?: string;
  mapping?: string;
  state?: string;
  config?: Record<string, string>;
  openapi?: string;
  description?: string;
  now?: string;
}

/** Starting records by collection. The file may wrap them in the service's name, or be a whole scenario. */
function readState(file: string, service: string): MockInput["state"] {
  const { documents, problems } = parseFile(file, readBytes(file));
  const [document] = documents;
  let value = document ? toValue(document) : {};
  const path: string[] = [];
  for (const key of ["state", service, keeperOf(service)]) {
    if (!isMapping(value) || !isMapping(value[key])) continue;
    value = value[key];
    path.push(key);
  }
  const parsed = MockInput.shape.state.safeParse(value);
  for (const issue of document ? (parsed.error?.issues ?? []) : []) {
    const place = placeOf(document as NonNullable<typeof document>, [...path, ...issue.path]);
    problems.push(problemAt(place, "expected collections, each with a list of records"));
  }
  if (parsed.success && !hasErrors(problems)) return parsed.data;
  throw new SoundstageError("invalid", `${file} cannot be read as starting state.`, inFile(file, problems));
}

/** One fake on a loopback port, until stopped. */
export async function mock(name: string, { port, ...options }: MockOptions): Promise<never> {
  // Started by the SDK, it ends with the test's process.
  process.on("disconnect", () => shutDown(0));
  if (process.send && !process.connected) await shutDown(0);
  const service = canonicalService(name);
  const fakes = readCatalogue().filter((fake) => fake.name !== "llm-proxy");
  const fake = fakes.find((one) => one.name === service);
  if (!fake && !options.openapi && !options.description) {
    const advice = "Give it a spec with --openapi, or have a model play it with --description.";
    throw new SoundstageError("unsupported", `${noFake(service, fakes).replace(/[^?]$/, "$&.")} ${advice}`);
  }
  if (options.dataset && !fake?.takesDataset) throw new SoundstageError("invalid", `${service} takes no dataset.`);
  const state = options.state ? readState(options.state, service) : {};
  const server =
    service === "postgres"
      ? await (await import("./mock-postgres.ts")).postgresServer(options.config?.SCHEMA_PATH, state)
      : await fakeServer(service, state, options);
  await listen(server, { host: "127.0.0.1", port }).catch((error: NodeJS.ErrnoException) => {
    throw new SoundstageError("conflict", `Port ${port} cannot be opened (${error.code}).`);
  });
  console.log(`listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  return new Promise(() => {});
}

async function fakeServer(
  service: string,
  state: MockInput["state"],
  options: Omit<MockOptions, "port">,
): Promise<Server> {
  const { dataset: file, index, config, description, now } = options;
  if (index && !file) throw new SoundstageError("invalid", "--index names a dataset's index, so it needs --dataset.");
  if (options.mapping && !file)
    throw new SoundstageError("invalid", "--mapping is a dataset's, so it needs --dataset.");
  const mapping = options.mapping ? readMapping(options.mapping) : undefined;
  if (file && !isFile(file)) throw new SoundstageError("invalid", `--dataset: there is no file ${file}.`);
  const spec = options.openapi ? readSpec(service, resolve(options.openapi)) : undefined;

  const { client } = await startHost({ sandbox: "process" });
  const environment = await client.post<Environment>("/environments", { name: "mock" });
  if (file)
    (await uploadDataset(client, environment.id, { service, file, options: { index, mapping } })).info.warnings.forEach(
      warn,
    );
  if (spec)
    await client.request("PUT", route`/environments/${environment.id}/specs/${service}`, { body: spec.document });
  const input = { service, state, config, description, now, openapi: spec && true, environment_id: environment.id };
  const { id } = await client.post<{ id: string }>("/mocks", input);

  const worker = new URL(client.url);
  const uplink = {
    host: worker.hostname,
    port: worker.port,
    path: `/api/v1/mocks/${id}/requests`,
    headers: { "x-api-key": client.key },
    agent: new Agent({ keepAlive: true, timeout: 4000 }),
  };
  return createPatientServer((request, response) =>
    sendUp(uplink, request, response).catch((error) => warn(error.message)),
  );
}
