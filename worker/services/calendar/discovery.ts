import { kindOf, type Route, STANDARD_PARAMETERS } from "./routes/route.ts";

const RESOURCE = { $ref: "Resource" };
const PAGE = { $ref: "Page" };

function parameter(name: string, location: "path" | "query"): [string, object] {
  const kind = kindOf(name);
  const shape = kind === "repeated" ? { type: "string", repeated: true } : { type: kind };
  return [name, { ...shape, location, ...(location === "path" && { required: true }) }];
}

function describe({ operation, method, path, parameters: query = [] }: Route): object {
  const inPath = [...path.matchAll(/:(\w+)/g)].map(([, name = ""]) => name);
  return {
    id: `calendar.${operation}`,
    path: path.replace(/:(\w+)/g, "{$1}"),
    httpMethod: method,
    parameters: Object.fromEntries([
      ...inPath.map((name) => parameter(name, "path")),
      ...query.map((name) => parameter(name, "query")),
    ]),
    parameterOrder: inPath,
    ...(method !== "GET" && method !== "DELETE" && { request: RESOURCE }),
    ...(!/\.(delete|clear|stop)$/.test(operation) && { response: query.includes("pageToken") ? PAGE : RESOURCE }),
  };
}

/** The document from which the Python client builds its methods. */
export function discoveryDocument(origin: string, routes: Route[]): object {
  const resources = [...Map.groupBy(routes, ({ operation }) => operation.split(".")[0])].map(([name, own]) => [
    name,
    { methods: Object.fromEntries(own.map((route) => [route.operation.split(".")[1], describe(route)])) },
  ]);
  return {
    kind: "discovery#restDescription",
    discoveryVersion: "v1",
    id: "calendar:v3",
    name: "calendar",
    version: "v3",
    protocol: "rest",
    rootUrl: `${origin}/`,
    servicePath: "calendar/v3/",
    baseUrl: `${origin}/calendar/v3/`,
    batchPath: "batch/calendar/v3",
    auth: { oauth2: { scopes: { "https://www.googleapis.com/auth/calendar": {} } } },
    parameters: Object.fromEntries(STANDARD_PARAMETERS.map((name) => parameter(name, "query"))),
    schemas: {
      Resource: { id: "Resource", type: "object", properties: {} },
      Page: { id: "Page", type: "object", properties: { nextPageToken: { type: "string" } } },
    },
    resources: Object.fromEntries(resources),
  };
}
