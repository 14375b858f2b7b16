import { isMapping } from "../../../../core/schema/where.ts";
import { Unsupported } from "../../kit/errors.ts";
import { bodyText, type ServiceRequest } from "../../kit/request.ts";
import { refuseUnknown } from "../../kit/routes.ts";
import { checkArguments, parseJson, typeArguments } from "../arguments.ts";
import { channelCalled } from "../channels.ts";
import { CONTENT, type ContentArgs, readContent } from "../content.ts";
import type { Channel, Json } from "../entities.ts";
import { SlackError } from "../errors.ts";
import { newMessage, saveMessage, threadOf } from "../messages.ts";
import { openWorkspace, type Workspace } from "../workspace.ts";

const FIELDS = [...CONTENT, "channel", "thread_ts", "reply_broadcast", "response_type"];
const STATUSES: Record<string, number> = { no_service: 404, channel_not_found: 404, channel_is_archived: 410 };

/** A listed webhook is tied to its channel. With none listed, any URL works and the payload may choose. */
function destination(workspace: Workspace, path: string, asked: unknown): Channel | undefined {
  const listed = workspace.webhooks.all();
  if (listed.length > 0) {
    const hook = listed.find((one) => one.path === path);
    if (!hook) throw new SlackError("no_service");
    return workspace.channels.get(hook.channel);
  }
  if (asked) return channelCalled(workspace, String(asked));
  const channels = workspace.channels.all().filter(({ is_channel }) => is_channel);
  return channels.find(({ is_general }) => is_general) ?? channels[0];
}

function post(workspace: Workspace, path: string, args: Json): void {
  refuseUnknown(Object.keys(args), FIELDS, (name) => `the field "${name}" of an incoming webhook`);
  checkArguments(args, []);
  const channel = destination(workspace, path, args.channel);
  if (!channel) throw new SlackError("channel_not_found");
  if (channel.is_archived) throw new SlackError("channel_is_archived");
  const parts = { ...readContent(workspace, args as ContentArgs), ...threadOf(workspace, channel, args) };
  saveMessage(workspace, newMessage(workspace, channel, { subtype: "bot_message", user: undefined, ...parts }));
}

/** Unlike the Web API, a webhook answers in plain text and with HTTP statuses. */
export function serveIncomingWebhook(c: ServiceRequest): Response {
  const { context, call } = c.env;
  const text = bodyText(c);
  const payload = parseJson(text.startsWith("payload=") ? (new URLSearchParams(text).get("payload") ?? "") : text);
  const args = isMapping(payload) ? typeArguments(payload) : undefined;
  call.identify("webhook.send", args ?? {});
  if (!args || c.req.method !== "POST") return c.text("invalid_payload", 400);
  try {
    context.store.atomically(() => post(openWorkspace(context), new URL(c.req.url).pathname, args));
    return c.text("ok");
  } catch (error) {
    if (error instanceof SlackError) return new Response(error.message, { status: STATUSES[error.message] ?? 400 });
    if (!(error instanceof Unsupported)) throw error;
    call.unsupported(error.message);
    return c.text(`Soundstage's Slack does not support ${error.message}`, 400);
  }
}
