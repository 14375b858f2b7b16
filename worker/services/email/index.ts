import { STATUS_CODES } from "node:http";
import { isObject } from "../../http/exact-json.ts";
import { jsonOrNothing } from "../../http/lenient-json.ts";
import { createApp } from "../kit/app.ts";
import { ServiceError } from "../kit/errors.ts";
import { GoogleError } from "../kit/google/errors.ts";
import { TOKEN_PATHS, TOKEN_URLS } from "../kit/google/oauth.ts";
import { parseSelection, selected } from "../kit/google/partial-response.ts";
import { typedQuery } from "../kit/query.ts";
import { bodyText, credentialsOf, type ServiceRequest } from "../kit/request.ts";
import { addRoutes, operationsOf, type ParsedRequest, refuseUnmatched } from "../kit/routes.ts";
import type { Operation, Service } from "../kit/service.ts";
import { tokenReply } from "../kit/token.ts";
import { AGENTMAIL_ROUTES } from "./agentmail/routes.ts";
import { FIELDS } from "./fields.ts";
import { GMAIL_ROUTES } from "./gmail/routes.ts";
import { existing, MailStore } from "./mail-store.ts";
import { parseMime } from "./mime.ts";
import type { MailRequest } from "./route.ts";
import { idempotently } from "./sending.ts";
import { setUp } from "./starting-state.ts";

/** Every Google API takes these parameters. Only `fields` changes the content of a reply. */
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
    return new GoogleError(status, REASONS[status] ?? "backendError", message).toResponse();
  if (status === 400) return Response.json({ name: "ValidationError", message, errors: [{ message }] }, { status });
  return Response.json({ name: `${STATUS_CODES[status]?.replaceAll(" ", "")}Error`, message }, { status });
}

/** AgentMail's clients send a list as JSON, or by repeating its name. */
function typedValue(name: string, values: string[]): unknown {
  const [text = ""] = values;
  if (/^(ascending|include)/.test(name)) return text.toLowerCase() === "true";
  if (name === "limit" || name === "maxResults") return Number(text);
  if (text.startsWith('["')) return jsonOrNothing(text) ?? text;
  return values.length > 1 || name === "labels" || name === "labelIds" ? values : text;
}

/** Splits a batch into the calls that it stands for, one for each id. Adding the label TRASH is trashing. */
function partsOf(operation: string, { ids, ...shared }: Record<string, unknown>): Operation[] | undefined {
  const single = SINGLE_FORMS[operation];
  const each = [(single ? ids : shared.id) ?? []].flat();
  const parts = single ? each.map((id): Operation => ({ operation: single, args: { ...shared, id } })) : undefined;
  const trashes = (single ?? operation) === "users.messages.modify" && [shared.addLabelIds].flat().includes("TRASH");
  if (!trashes) return parts;
  const { userId } = shared;
  return [...(parts ?? []), ...each.map((id) => ({ operation: "users.messages.trash", args: { userId, id } }))];
}

async function parseRequest(c: ServiceRequest, operation: string): Promise<ParsedRequest<MailRequest>> {
  const { context } = c.env;
  const sent = c.env.body.length > 0 ? jsonOrNothing(bodyText(c)) : {};
  const body = Object.fromEntries(Object.entries(isObject(sent) ? sent : {}).filter(([, value]) => value !== null));
  const ids = c.req.param() as Record<string, string>;
  const given = { ...typedQuery(c, typedValue, STANDARD_PARAMETERS), ...body };
  const args: Record<string, unknown> = { ...given, ...ids };
  const raw = isObject(body.message) ? body.message.raw : body.raw;
  const input = typeof raw === "string" ? await parseMime(Buffer.from(raw, "base64url")) : undefined;
  return {
    // A check cannot read base64, so the message's own fields are arguments too.
    args: { ...(input && { to: input.to, subject: input.subject, text: input.text }), ...args },
    parts: partsOf(operation, args),
    // A malformed body is the agent's mistake, whatever parameters come with it.
    parameters: isObject(sent) ? Object.keys(given) : [],
    authenticate() {
      const key = context.config.API_KEY;
      if (key && !ids.userId && operation !== "download" && !credentialsOf(c).includes(String(key)))
        throw new ServiceError(403, "Forbidden");
    },
    run(serve) {
      if (!isObject(sent)) throw new ServiceError(400, "The body is not a JSON object");
      const selection = parseSelection(c.req.query("fields") || "*");
      const mailStore = new MailStore(context);
      const inbox = ids.userId === "me" ? mailStore.address : (ids.userId ?? ids.inbox_id)?.toLowerCase();
      if (inbox) {
        mailStore.claim(inbox);
        existing(mailStore.inboxes.get(inbox), "Inbox");
      }
      const answer = (): object | undefined =>
        serve({ mailStore, args, ids, inbox, input, origin: new URL(c.req.url).origin });
      const isSending = !ids.userId && /\.(send|reply|replyAll|forward)$/.test(operation);
      const idempotencyKey = isSending && c.req.header("idempotency-key");
      const reply = idempotencyKey ? idempotently(mailStore, idempotencyKey, [operation, args], answer) : answer();
      return !reply || reply instanceof Response ? reply : Response.json(selected(reply, selection));
    },
  };
}

const app = createApp({
  errorClass: ServiceError,
  errorReply: ({ status, message }, c) => failure(status, message, c.req.raw),
  unsupportedError: (what) => new ServiceError(400, `Soundstage does not support ${what}`),
  ignoresTrailingSlash: true,
});
addRoutes(app, "/v0", AGENTMAIL_ROUTES, parseRequest);
addRoutes(app, "/gmail/v1/users/:userId", GMAIL_ROUTES, parseRequest);
app.on("POST", TOKEN_PATHS, (c) => {
  c.env.call.identify("oauth2.token", {});
  return tokenReply(c.env.context);
});
app.all("*", (c) => refuseUnmatched(c));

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
  operations: [...operationsOf([...AGENTMAIL_ROUTES, ...GMAIL_ROUTES]), "oauth2.token"],
  substitutes: {
    "inboxes.messages.send": [
      "inboxes.messages.forward",
      "inboxes.drafts.send",
      "users.messages.send",
      "users.drafts.send",
    ],
    "users.messages.send": ["users.drafts.send", "inboxes.messages.send"],
    "inboxes.messages.delete": ["inboxes.threads.delete", "threads.delete"],
    "users.messages.delete": ["users.threads.delete"],
    "users.messages.trash": ["users.threads.trash", "users.messages.delete", "users.threads.delete"],
  },
  handshakes: ["oauth2.token"],
  collections: ["messages", "sent", "drafts", "inboxes", "labels"],
  consumed: ["drafts"],
  fields: FIELDS,
  settings: ["INBOX", "USER_EMAIL", "EMAIL_WEBHOOK_URL", "WEBHOOK_SECRET", "API_KEY"],
  app,
  failure,
  setUp,
};
