import { createApp } from "../kit/app.ts";
import { Unsupported } from "../kit/errors.ts";
import { credentialsOf, type ServiceRequest } from "../kit/request.ts";
import { refuseUnknown } from "../kit/routes.ts";
import { checkArguments, type Method, readArguments } from "./arguments.ts";
import { explained, SlackError } from "./errors.ts";
import { deliverScheduled } from "./messages.ts";
import { chat } from "./routes/chat.ts";
import { conversations } from "./routes/conversations.ts";
import { history } from "./routes/history.ts";
import { serveIncomingWebhook } from "./routes/incoming-webhook.ts";
import { marks } from "./routes/marks.ts";
import { search } from "./routes/search.ts";
import { users } from "./routes/users.ts";
import { openWorkspace } from "./workspace.ts";

export const METHODS: Map<string, Method> = new Map(
  Object.entries({ ...chat, ...conversations, ...history, ...marks, ...search, ...users }),
);

/** Arguments that any method takes, and that change nothing in a single workspace. */
const UNIVERSAL = ["team_id", "pretty"];

/** A client pointed at a mock may leave out /api. */
const methodName = (c: ServiceRequest): string => new URL(c.req.url).pathname.replace(/^\/+(api\/+)?/, "");

function authenticate(c: ServiceRequest, given: unknown): void {
  const { BOT_TOKEN, USER_TOKEN } = c.env.context.config;
  const accepted = [BOT_TOKEN, USER_TOKEN].filter(Boolean);
  if (accepted.length === 0) return;
  const token = credentialsOf(c)[0] || given;
  if (!accepted.includes(token)) throw new SlackError(token ? "invalid_auth" : "not_authed");
}

async function serveMethod(c: ServiceRequest): Promise<Response> {
  const { context, call } = c.env;
  const name = methodName(c);
  const { args: sent, problem } = await readArguments(c);
  const { token, ...args } = sent;
  call.identify(/^\w+(\.\w+)+$/.test(name) ? name : "unknown", args);
  const method = METHODS.get(name);
  authenticate(c, token);
  if (!method) throw new Unsupported(`the method ${name}`);
  if (problem) throw problem;
  const known = [...method.needed, ...method.optional, ...UNIVERSAL];
  const entries = Object.entries(args);
  checkArguments(Object.fromEntries(entries.filter(([key]) => known.includes(key))), method.needed);
  refuseUnknown(Object.keys(args), known, (key) => `the argument "${key}" of ${name}`);
  const workspace = openWorkspace(context);
  deliverScheduled(workspace);
  return Response.json({ ok: true, ...context.store.atomically(() => method.serve(args, workspace)) });
}

export const app = createApp({
  errorClass: SlackError,
  errorReply: ({ message, extra }) => Response.json({ ok: false, error: message, ...extra }),
  unsupportedError(what, c) {
    const code = METHODS.has(methodName(c)) ? "invalid_arguments" : "unknown_method";
    return explained(code, `Soundstage's Slack does not support ${what}`);
  },
})
  .all("/services/*", serveIncomingWebhook)
  .all("*", serveMethod);
