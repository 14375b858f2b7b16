import { jsonOrNothing } from "../../http/lenient-json.ts";
import { createApp } from "../kit/app.ts";
import { anyValue } from "../kit/fields.ts";
import { bodyText } from "../kit/request.ts";
import type { Service } from "../kit/service.ts";
import { callsIn } from "./calls.ts";
import { SalesforceError } from "./errors.ts";
import { buildSchema } from "./objects/schema.ts";
import { STANDARD } from "./objects/standard.ts";
import { Org } from "./org.ts";
import { matchRoute, REST_OPERATIONS, serveRest } from "./rest.ts";
import { authenticate, login, originOf, soapFault } from "./routes/login.ts";
import { loadParser } from "./soql/parse.ts";
import { setUp } from "./starting-state.ts";

const HANDSHAKES = ["login", "logout", "oauth2.token", "identity", "versions", "resources"];
const FAILURE_CODES: Record<number, string> = {
  400: "INVALID_OPERATION",
  401: "INVALID_SESSION_ID",
  403: "REQUEST_LIMIT_EXCEEDED",
  404: "NOT_FOUND",
  429: "REQUEST_LIMIT_EXCEEDED",
  503: "SERVER_UNAVAILABLE",
};

function errorReply(url: string, status: number, code: string, message: string): Response {
  const { pathname } = new URL(url);
  if (pathname.startsWith("/services/Soap/")) return soapFault(status, code, message);
  const isOAuth = pathname === "/services/oauth2/token";
  return Response.json(
    isOAuth ? { error: code.toLowerCase(), error_description: message } : [{ message, errorCode: code }],
    { status },
  );
}

const app = createApp({
  errorClass: SalesforceError,
  errorReply: ({ status, code, message }, c) => errorReply(c.req.url, status, code, message),
  unsupportedError: (what) => new SalesforceError("FEATURE_NOT_ENABLED", `Soundstage does not support ${what}`),
  ignoresTrailingSlash: true,
})
  .route("/", login)
  .get("/services/data", (c) => {
    c.env.call.identify("versions", {});
    const versions = Array.from({ length: 36 }, (_, at) => at + 31).map((number) => ({
      label: `${["Winter", "Spring", "Summer"][(number - 29) % 3]} '${14 + Math.floor((number - 29) / 3)}`,
      url: `/services/data/v${number}.0`,
      version: `${number}.0`,
    }));
    return c.json(versions);
  })
  .all("*", async (c) => {
    const match = matchRoute(c.req.method, new URL(c.req.url));
    const body = jsonOrNothing(bodyText(c));
    const org = new Org(c.env.context);
    const [{ operation, args }, ...parts] = callsIn(org, match, body);
    c.env.call.contains(parts);
    c.env.call.identify(operation, args);
    if (/^query|search|^composite/i.test(match.operation)) await loadParser();
    const reply = serveRest(authenticate(c), originOf(c), match, body, c.req.raw.headers);
    if (reply.resolved) c.env.call.contains(callsIn(org, match, reply.resolved).slice(1));
    const init = { status: reply.status, headers: { ...reply.headers, "Sforce-Limit-Info": "api-usage=0/100000" } };
    return reply.body === undefined ? new Response(null, init) : Response.json(reply.body, init);
  });

/** An org may add to a picklist, so none is closed. Custom fields, those of `FIELDS` too, are known by their suffix. */
const STANDARD_FIELDS = Object.fromEntries(
  [...buildSchema({}).values()].map(({ name, fields }) => [
    name,
    anyValue([...fields.values()].map((field) => field.name)),
  ]),
);

export const salesforce: Service = {
  name: "salesforce",
  hosts: ["*.salesforce.com", "*.force.com"],
  operations: [...new Set([...HANDSHAKES, ...REST_OPERATIONS])],
  substitutes: {
    "sobject.create": ["sobject.upsert"],
    "sobject.update": ["sobject.upsert"],
  },
  handshakes: HANDSHAKES,
  collections: Object.keys(STANDARD),
  suffixes: ["__c"],
  fields: STANDARD_FIELDS,
  settings: ["USERNAME", "PASSWORD", "CLIENT_ID", "CLIENT_SECRET", "ACCESS_TOKEN", "FIELDS"],
  app,
  failure: (status, message, request) =>
    errorReply(
      request.url,
      status,
      FAILURE_CODES[status] ?? "UNKNOWN_EXCEPTION",
      message ?? "The request could not be completed",
    ),
  setUp,
  listCollections: async (context) => [...new Org(context).schema.values()].map(({ name }) => name),
};
