import { isObject } from "../../http/exact-json.ts";
import { jsonOrNothing } from "../../http/lenient-json.ts";
import { createApp } from "../kit/app.ts";
import { Unsupported } from "../kit/errors.ts";
import { GoogleError } from "../kit/google/errors.ts";
import { TOKEN_PATHS, TOKEN_URLS } from "../kit/google/oauth.ts";
import { parseSelection, selected } from "../kit/google/partial-response.ts";
import { asType, typedQuery } from "../kit/query.ts";
import { bodyText, type ServiceRequest } from "../kit/request.ts";
import { addRoutes, operationsOf, type ParsedRequest, refuseUnmatched } from "../kit/routes.ts";
import type { Service } from "../kit/service.ts";
import { Account } from "./account.ts";
import { discoveryDocument } from "./discovery.ts";
import type { Calendar } from "./entities.ts";
import { parseBody } from "./errors.ts";
import { FIELDS } from "./fields.ts";
import { CALENDAR_ROUTES } from "./routes/calendars.ts";
import { EVENT_LIST_ROUTES } from "./routes/event-lists.ts";
import { EVENT_ROUTES } from "./routes/events.ts";
import { FREE_BUSY_ROUTE } from "./routes/free-busy.ts";
import { type ApiRequest, kindOf, Parameters, STANDARD_PARAMETERS } from "./routes/route.ts";
import { SETTING_ROUTES } from "./routes/settings.ts";
import { authenticate, token } from "./routes/token.ts";
import { setUp } from "./starting-state.ts";

const ROUTES = [...EVENT_LIST_ROUTES, ...EVENT_ROUTES, FREE_BUSY_ROUTE, ...CALENDAR_ROUTES, ...SETTING_ROUTES];
const HANDSHAKES = ["oauth2.token", "discovery"];
const FAILURES: Record<number, [reason: string, message: string]> = {
  400: ["badRequest", "Bad Request"],
  401: ["authError", "Invalid Credentials"],
  403: ["rateLimitExceeded", "Rate Limit Exceeded"],
  404: ["notFound", "Not Found"],
  409: ["conflict", "Conflict"],
  429: ["rateLimitExceeded", "Rate Limit Exceeded"],
};

/** The fake does not serve these fields of a body. */
const UNSERVED_FIELDS = ["eventLabelId", "labelProperties", "autoAcceptInvitations"];

function parseRequest(c: ServiceRequest): ParsedRequest<ApiRequest> {
  const account = new Account(c.env.context);
  const query = typedQuery(c, (name, values) => asType(kindOf(name), values), STANDARD_PARAMETERS);
  const given = { ...query, ...c.req.param() };
  const sent = c.env.body.length > 0 ? jsonOrNothing(bodyText(c)) : undefined;
  return {
    // A check may name a field of the body directly, or under requestBody as the Node client does.
    args: isObject(sent) ? { ...sent, ...given, requestBody: sent } : given,
    parameters: Object.keys(query),
    authenticate: () => authenticate(c, account),
    run(serve) {
      if (c.env.body.length > 0 && !isObject(sent)) throw new GoogleError(400, "parseError", "Parse Error");
      const body = isObject(sent) ? sent : {};
      const unserved = UNSERVED_FIELDS.find((name) => body[name]);
      if (unserved) throw new Unsupported(`the field ${unserved}`);
      const params = { calendarId: "", eventId: "", ...parseBody(Parameters, given) };
      const selection = parseSelection(c.req.query("fields") || "*");
      const reply = serve({ account, params, body, ifMatch: c.req.header("if-match") });
      return reply && Response.json(selected(reply, selection));
    },
  };
}

const app = createApp({
  errorClass: GoogleError,
  errorReply: (error) => error.toResponse(),
  unsupportedError: (what) => new GoogleError(400, "unsupported", `Soundstage does not support ${what}`),
  ignoresTrailingSlash: true,
});
addRoutes(app, "/calendar/v3/", ROUTES, parseRequest);
app.on("POST", TOKEN_PATHS, token);
app.on("GET", ["/discovery/v1/apis/calendar/v3/rest", "/$discovery/rest"], (c) => {
  c.env.call.identify("discovery", {});
  return c.json(discoveryDocument(new URL(c.req.url).origin, ROUTES));
});
app.all("*", (c) => refuseUnmatched(c, c.req.path.startsWith("/batch") ? "batch" : "unknown"));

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
  operations: [...operationsOf(ROUTES), ...HANDSHAKES, "batch"],
  substitutes: {
    "events.insert": ["events.import", "events.quickAdd"],
    "events.update": ["events.patch"],
    "events.patch": ["events.update"],
    "events.delete": ["calendars.clear", "calendars.delete"],
  },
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
      return new GoogleError(status, reason, message ?? usual).toResponse();
    return Response.json(
      { error: status < 429 ? "invalid_grant" : "internal_failure", error_description: message ?? usual },
      { status },
    );
  },
  setUp,
};
