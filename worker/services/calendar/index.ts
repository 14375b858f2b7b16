import { Hono } from "hono";
import { isObject } from "../../http/exact-json.ts";
import { jsonOrNothing } from "../../http/lenient-json.ts";
import { bodyText, type ServiceRequest, Unsupported } from "../kit/request.ts";
import type { Service, ServiceEnv } from "../kit/service.ts";
import { discoveryDocument } from "./discovery.ts";
import type { Calendar } from "./entities.ts";
import { CalendarError, parseBody } from "./errors.ts";
import { FIELDS } from "./fields.ts";
import { parseSelection, selected } from "./partial-response.ts";
import { CALENDAR_ROUTES } from "./routes/calendars.ts";
import { EVENT_LIST_ROUTES } from "./routes/event-lists.ts";
import { EVENT_ROUTES } from "./routes/events.ts";
import { FREE_BUSY_ROUTE } from "./routes/free-busy.ts";
import { kindOf, Parameters, type Route, STANDARD_PARAMETERS } from "./routes/route.ts";
import { SETTING_ROUTES } from "./routes/settings.ts";
import { authenticate, TOKEN_URLS, token } from "./routes/token.ts";
import { setUp } from "./starting-state.ts";

const ROUTES = [...EVENT_LIST_ROUTES, ...EVENT_ROUTES, FREE_BUSY_ROUTE, ...CALENDAR_ROUTES, ...SETTING_ROUTES];
const HANDSHAKES = ["oauth2.token", "discovery"];
const TOKEN_PATHS = TOKEN_URLS.map((url) => url.slice(url.indexOf("/")));
const FAILURES: Record<number, [reason: string, message: string]> = {
  400: ["badRequest", "Bad Request"],
  401: ["authError", "Invalid Credentials"],
  403: ["rateLimitExceeded", "Rate Limit Exceeded"],
  404: ["notFound", "Not Found"],
  409: ["conflict", "Conflict"],
  429: ["rateLimitExceeded", "Rate Limit Exceeded"],
};

/** The query's values in their own types. One that does not fit its type stays text, to be rejected later. */
function typedQuery(c: ServiceRequest): Record<string, unknown> {
  const entries = Object.entries(c.req.queries()).flatMap(([name, values = []]): [string, unknown][] => {
    const [text] = values;
    const kind = kindOf(name);
    if (!text || STANDARD_PARAMETERS.includes(name)) return [];
    if (kind === "boolean" && /^(true|false)$/i.test(text)) return [[name, text.toLowerCase() === "true"]];
    return [[name, kind === "repeated" ? values : kind === "integer" && /^-?\d+$/.test(text) ? Number(text) : text]];
  });
  return Object.fromEntries(entries);
}

function handle(c: ServiceRequest, { operation, query: known = [], serve }: Route): Response {
  const query = typedQuery(c);
  const given = { ...query, ...c.req.param() };
  const sent = c.env.body.length > 0 ? jsonOrNothing(bodyText(c)) : undefined;
  // A check may name a field of the body directly, or under requestBody as the Node client does.
  c.env.call.identify(operation, isObject(sent) ? { ...sent, ...given, requestBody: sent } : given);
  const account = authenticate(c);
  if (!serve) throw new Unsupported(operation);
  const stray = Object.keys(query).find((name) => !known.some((other) => other === name));
  if (stray) throw new Unsupported(`the parameter ${stray} of ${operation}`);
  if (c.env.body.length > 0 && !isObject(sent)) throw new CalendarError(400, "parseError", "Parse Error");
  const body = isObject(sent) ? sent : {};
  const label = ["eventLabelId", "labelProperties", "autoAcceptInvitations"].find((name) => body[name]);
  if (label) throw new Unsupported(`the field ${label}`);
  const params = { calendarId: "", eventId: "", ...parseBody(Parameters, given) };
  const selection = parseSelection(c.req.query("fields") || "*");
  const reply = c.env.context.store.atomically(() =>
    serve({ account, params, body, ifMatch: c.req.header("if-match") }),
  );
  return reply ? Response.json(selected(reply, selection)) : c.body(null, 204);
}

const app = new Hono<ServiceEnv>({ strict: false });
for (const route of ROUTES) {
  const path = route.path.replace(/\{(\w+)\}/g, ":$1");
  app.on(route.method, `/calendar/v3/${path}`, (c) => handle(c, route));
}
app.on("POST", TOKEN_PATHS, token);
app.on("GET", ["/discovery/v1/apis/calendar/v3/rest", "/$discovery/rest"], (c) => {
  c.env.call.identify("discovery", {});
  return c.json(discoveryDocument(new URL(c.req.url).origin, ROUTES));
});
app.all("*", (c) => {
  c.env.call.identify(c.req.path.startsWith("/batch") ? "batch" : "unknown", {});
  throw new Unsupported(`${c.req.method} ${c.req.path}`);
});
app.onError((error, c) => {
  if (error instanceof CalendarError) return error.toResponse();
  if (!(error instanceof Unsupported)) throw error;
  c.env.call.unsupported(error.message);
  return new CalendarError(400, "unsupported", `Soundstage does not support ${error.message}`).toResponse();
});

export const calendar: Service = {
  name: "calendar",
  hosts: [
    "calendar.googleapis.com",
    "calendar-json.googleapis.com",
    "www.googleapis.com/calendar/",
    "www.googleapis.com/batch/calendar/",
    "www.googleapis.com/discovery/v1/apis/calendar/",
  ],
  sharedHosts: TOKEN_URLS,
  operations: [...ROUTES.map(({ operation }) => operation), ...HANDSHAKES, "batch"],
  handshakes: HANDSHAKES,
  collections: ["calendars", "events"],
  timeZone: ({ store }, { calendarId, id }) =>
    store.collection<Calendar>("calendars").get(String(calendarId ?? id))?.timeZone,
  fields: FIELDS,
  settings: ["USER_EMAIL", "TIME_ZONE", "ACCESS_TOKEN", "REFRESH_TOKEN", "CLIENT_ID", "CLIENT_SECRET"],
  app,
  failure(status, message, request) {
    const [reason, usual] = FAILURES[status] ?? ["backendError", "Backend Error"];
    if (!TOKEN_PATHS.includes(new URL(request.url).pathname))
      return new CalendarError(status, reason, message ?? usual).toResponse();
    return Response.json(
      { error: status < 429 ? "invalid_grant" : "internal_failure", error_description: message ?? usual },
      { status },
    );
  },
  setUp,
};
