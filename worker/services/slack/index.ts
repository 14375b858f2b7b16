import type { Service } from "../kit/service.ts";
import { app, METHODS } from "./app.ts";
import { FIELDS } from "./fields.ts";
import { fillWorkspace } from "./starting-state.ts";
import { UNSERVED } from "./unserved.ts";
import { openWorkspace } from "./workspace.ts";

const FAILURES: Record<number, string> = {
  401: "invalid_auth",
  403: "access_denied",
  429: "ratelimited",
  503: "service_unavailable",
};

export const slack: Service = {
  name: "slack",
  hosts: ["slack.com", "*.slack.com"],
  operations: [...METHODS.keys(), "webhook.send", ...UNSERVED],
  substitutes: { "chat.postMessage": ["chat.meMessage", "chat.scheduleMessage", "chat.startStream", "webhook.send"] },
  collections: [
    "channels",
    "users",
    "usergroups",
    "messages",
    "ephemeral_messages",
    "scheduled_messages",
    "reactions",
    "pins",
    "webhooks",
  ],
  // Slack's Bolt framework calls this when it starts.
  handshakes: ["auth.test"],
  fields: FIELDS,
  settings: ["BOT_TOKEN", "USER_TOKEN", "BOT_USER_ID", "CHAT_WRITE_PUBLIC"],
  app,

  failure(status, message, request) {
    const error = message ?? FAILURES[status] ?? (status < 500 ? "invalid_arguments" : "internal_error");
    if (new URL(request.url).pathname.startsWith("/services/")) return new Response(error, { status });
    // The Web API has no 4xx but 429, and its SDK would retry one for half an hour.
    return Response.json({ ok: false, error }, { status: status < 500 && status !== 429 ? 200 : status });
  },

  setUp: (context, state) => fillWorkspace(openWorkspace(context), state),
};
