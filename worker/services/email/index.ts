import { STATUS_CODES } from "node:http";
import { Hono } from "hono";
import { isObject } from "../../http/exact-json.ts";
import { jsonOrNothing } from "../../http/lenient-json.ts";
import { CalendarError } from "../calendar/errors.ts";
import { parseSelection, selected } from "../calendar/partial-response.ts";
import { TOKEN_URLS } from "../calendar/routes/token.ts";
import { bodyText, credentialsOf, type ServiceRequest, Unsupported } from "../kit/request.ts";
import type { Service, ServiceEnv } from "../kit/service.ts";
import { tokenReply } from "../kit/token.ts";
import { AGENTMAIL_ROUTES } from "./agentmail/routes.ts";
import { FIELDS } from "./fields.ts";
import { GMAIL_ROUTES } from "./gmail/routes.ts";
import { existing, MailError, Mailroom } from "./mailroom.ts";
import { parseMime } from "./mime.ts";
import type { Route } from "./route.ts";
import { once } from "./sending.ts";
import { setUp } from "./starting-state.ts";

/** Google's, which change nothing in a reply's content but for `fields`. */
const STANDARD_PARAMETERS = ["alt", "prettyPrint", "key", "access_token", "quotaUser", "fields"];
const SINGLE_FORMS: Record<string, string> = {
  "users.messages.batchModify": "users.messages.modify",
  "users.messages.batchDelete": "users.messages.delete",
};
const REASONS: Record<number, string> = {
  400: "invalidArgument",
  401: "authError",
  404: "notFound",
  409: "aborted",
  429: "rateLimitExceeded",
};

function failure(status: number, given: string | undefined, { url }: Request): Response {
  const message = given ?? STATUS_CODES[status] ?? "Error";
  if (!new URL(url).pathname.startsWith("/v0/"))
    return new CalendarError(status, REASONS[status] ?? "backendError", message).toResponse();
  if (status === 400) return Response.json({ name: "ValidationError", message, errors: [{ message }] }, { status });
  return Response.json({ name: `${STATUS_CODES[status]?.replaceAll(" ", "")}Error`, message }, { status });
}

/** AgentMail's clients send a list as JSON, or by repeating its name. */
function typedQuery(c: ServiceRequest): Record<string, unknown> {
  const entries = Object.entries(c.req.queries()).flatMap(([name, values = []]): [string, unknown][] => {
    const [text] = values;
    if (!text || STANDARD_PARAMETERS.includes(name)) return [];
    if (/^(ascending|include)/.test(name)) return [[name, text.toLowerCase() === "true"]];
    if (name === "limit" || name === "maxResults") return [[name, Number(text)]];
    if (text.startsWith('["')) return [[name, jsonOrNothing(text) ?? text]];
    return [[name, values.length > 1 || name === "labels" || name === "labelIds" ? values : text]];
  });
  return Object.fromEntries(entries);
}

async function handle(c: ServiceRequest, [operation, , takes = [], serve]: Route): Promise<Response> {
  const { context, call } = c.env;
  const sent = c.env.body.length > 0 ? jsonOrNothing(bodyText(c)) : {};
  const body = Object.fromEntries(Object.entries(isObject(sent) ? sent : {}).filter(([, value]) => value !== null));
  const [ids, given] = [c.req.param() as Record<string, string>, { ...typedQuery(c), ...body }];
  const args: Record<string, unknown> = { ...given, ...ids };
  const raw = isObject(body.message) ? body.message.raw : body.raw;
  const letter = typeof raw === "string" ? await parseMime(Buffer.from(raw, "base64url")) : undefined;
  const single = SINGLE_FORMS[operation];
  const { ids: listed, ...shared } = args;
  if (single) call.contains([listed ?? []].flat().map((id) => ({ operation: single, args: { ...shared, id } })));
  // A check cannot read base64, so the message's own fields are arguments too.
  call.identify(operation, { ...(letter && { to: letter.to, subject: letter.subject, text: letter.text }), ...args });
  const key = context.config.API_KEY;
  if (key && !ids.userId && operation !== "download" && !credentialsOf(c).includes(String(key)))
    throw new MailError(403, "Forbidden");
  if (!serve) throw new Unsupported(operation);
  if (!isObject(sent)) throw new MailError(400, "The body is not a JSON object");
  const stray = Object.keys(given).find((name) => !takes.includes(name));
  if (stray) throw new Unsupported(`the parameter ${stray} of ${operation}`);
  const selection = parseSelection(c.req.query("fields") || "*");
  const room = new Mailroom(context);
  const reply = context.store.atomically(() => {
    const inbox = ids.userId === "me" ? room.address : (ids.userId ?? ids.inbox_id)?.toLowerCase();
    if (inbox) {
      room.claim(inbox);
      existing(room.inboxes.get(inbox), "Inbox");
    }
    const answer = (): object | undefined =>
      serve({ room, args, ids, inbox, letter, origin: new URL(c.req.url).origin });
    const isSending = !ids.userId && /\.(send|reply|replyAll|forward)$/.test(operation);
    const idempotencyKey = isSending && c.req.header("idempotency-key");
    return idempotencyKey ? once(room, idempotencyKey, [operation, args], answer) : answer();
  });
  if (reply instanceof Response) return reply;
  return reply ? Response.json(selected(reply, selection)) : c.body(null, 204);
}

const app = new Hono<ServiceEnv>({ strict: false });
for (const [base, routes] of Object.entries({ "/v0": AGENTMAIL_ROUTES, "/gmail/v1/users/:userId": GMAIL_ROUTES })) {
  for (const route of routes) {
    const [method = "", path] = route[1].split(" ");
    app.on(method, base + path, (c) => handle(c, route));
  }
}
app.on(
  "POST",
  TOKEN_URLS.map((url) => url.slice(url.indexOf("/"))),
  (c) => {
    c.env.call.identify("oauth2.token", {});
    return tokenReply(c.env.context);
  },
);
app.all("*", (c) => {
  c.env.call.identify("unknown", {});
  throw new Unsupported(`${c.req.method} ${c.req.path}`);
});
app.onError((error, c) => {
  if (error instanceof MailError || error instanceof CalendarError)
    return failure(error.status, error.message, c.req.raw);
  if (!(error instanceof Unsupported)) throw error;
  c.env.call.unsupported(error.message);
  return failure(400, `Soundstage does not support ${error.message}`, c.req.raw);
});

export const email: Service = {
  name: "email",
  hosts: [
    "*.agentmail.to",
    "*.agentmail.eu",
    "gmail.googleapis.com",
    "www.googleapis.com/gmail/",
    "www.googleapis.com/upload/gmail/",
    "www.googleapis.com/batch/gmail/",
  ],
  sharedHosts: TOKEN_URLS,
  operations: [...[...AGENTMAIL_ROUTES, ...GMAIL_ROUTES].map(([operation]) => operation), "oauth2.token"],
  handshakes: ["oauth2.token"],
  collections: ["messages", "sent", "drafts", "inboxes", "labels"],
  consumed: ["drafts"],
  fields: FIELDS,
  settings: ["INBOX", "USER_EMAIL", "EMAIL_WEBHOOK_URL", "WEBHOOK_SECRET", "API_KEY"],
  app,
  failure,
  setUp,
};
