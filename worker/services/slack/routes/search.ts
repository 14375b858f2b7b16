import { fromCursor, toCursor } from "../../kit/paging.ts";
import { type Args, type Method, method } from "../arguments.ts";
import { canSee } from "../channels.ts";
import { type Json, TEAM } from "../entities.ts";
import { SlackError } from "../errors.ts";
import { permalinkOf } from "../messages.ts";
import { numberedPage } from "../paging.ts";
import { highlighter, parseQuery } from "../search-query.ts";
import { byTime } from "../timestamps.ts";
import type { Workspace } from "../workspace.ts";

const SEARCHING = ["query", "count", "page", "cursor", "sort", "sort_dir", "highlight"] as const;
type SearchArgs = Args<never, (typeof SEARCHING)[number]>;

function paged(all: Json[], { cursor, ...args }: SearchArgs): Json {
  const count = Math.min(args.count || 20, 100);
  const page = cursor && cursor !== "*" ? fromCursor(cursor) : args.page || 1;
  if (typeof page !== "number") throw new SlackError("invalid_cursor");
  const { items: matches, paging } = numberedPage(all, page, count);
  const { total, pages } = paging;
  const next = cursor ? { next_cursor: page < pages ? toCursor(page + 1) : "" } : {};
  const span = { first: (page - 1) * count + 1, last: Math.min(page * count, total) };
  return {
    total,
    matches,
    paging: { ...paging, ...next },
    pagination: { total_count: total, page, per_page: count, page_count: pages, ...span, ...next },
  };
}

function findMessages(args: SearchArgs, workspace: Workspace): Json {
  if (!args.query?.trim()) throw new SlackError("no_query");
  const marked = highlighter(args.highlight ? args.query : "");
  const channels = new Map(workspace.channels.all().map((channel) => [channel.id, channel]));
  const found = workspace.messages.all().filter(parseQuery(workspace, args.query)).sort(byTime);
  const matches = (args.sort_dir === "asc" ? found : found.reverse()).flatMap((message) => {
    const channel = channels.get(message.channel);
    if (!channel || !canSee(workspace, channel)) return [];
    const { id, name = channel.user, is_channel, is_private, is_im, is_mpim } = channel;
    const { user, ts, text, blocks, attachments } = message;
    const username = message.username ?? workspace.users.get(user ?? "")?.name;
    const where = { team: TEAM.id, channel: { id, name, is_channel, is_private, is_im, is_mpim } };
    return {
      type: "message",
      ...where,
      user,
      username,
      ts,
      text: marked(text),
      blocks,
      attachments,
      permalink: permalinkOf(message),
    };
  });
  return { query: args.query, messages: paged(matches, args) };
}

// The workspace holds no files, so a search for them finds none.
export const search: Record<string, Method> = {
  "search.messages": method([], SEARCHING, findMessages),
  "search.all": method([], SEARCHING, (args, workspace) => ({
    ...findMessages(args, workspace),
    files: paged([], args),
  })),
  "search.files": method(["query"], SEARCHING, (args) => ({ query: args.query, files: paged([], args) })),
};
