import { isMapping } from "../../../core/schema/where.ts";
import { Unsupported } from "../kit/errors.ts";
import type { Args } from "./arguments.ts";
import { readAttachments, readBlocks } from "./blocks.ts";
import { canSee, channelCalled } from "./channels.ts";
import type { Content, Json } from "./entities.ts";
import { SlackError } from "./errors.ts";
import type { Workspace } from "./workspace.ts";

export const CONTENT = [
  ...(["text", "markdown_text", "blocks", "attachments", "metadata", "link_names", "parse", "mrkdwn"] as const),
  ...(["as_user", "username", "icon_emoji", "icon_url", "unfurl_links", "unfurl_media"] as const),
];
export type ContentArgs = Args<never, (typeof CONTENT)[number]>;

function linkNames(workspace: Workspace, text: string): string {
  return text.replace(/(?<=^|\s)([@#])([\w.-]*\w)/g, (whole, sign, name) => {
    if (sign === "#") {
      const channel = channelCalled(workspace, whole);
      return channel && canSee(workspace, channel) ? `<#${channel.id}>` : whole;
    }
    if (["here", "channel", "everyone"].includes(name)) return `<!${name}>`;
    const user = workspace.users.all().find((candidate) => candidate.name === name);
    const group = workspace.usergroups.all().find(({ handle }) => handle === name);
    return user ? `<@${user.id}>` : group ? `<!subteam^${group.id}>` : whole;
  });
}

export function readMetadata(metadata: unknown): Json {
  if (!isMapping(metadata)) throw new SlackError("invalid_metadata_format");
  if (metadata.entities) throw new Unsupported("metadata.entities");
  return metadata;
}

export const AUTHORSHIP = ["username", "icon_emoji", "icon_url"] as const;

/** The name and picture that a message shows in place of the bot's. */
export function readAuthorship({ username, icon_emoji, icon_url }: ContentArgs): Pick<Content, "username" | "icons"> {
  const icons = icon_emoji ? { emoji: icon_emoji } : icon_url && { image_48: icon_url };
  return { ...(username && { username }), ...(icons && { icons }) };
}

/** What a message says, with only the parts that were given. */
export function readContent(workspace: Workspace, args: ContentArgs): Content {
  const { markdown_text, blocks, attachments, metadata } = args;
  if (markdown_text && (args.text || blocks)) throw new SlackError("markdown_text_conflict");
  const text = (markdown_text ?? args.text ?? "").slice(0, 40_000);
  const content: Content = { text: args.link_names || args.parse === "full" ? linkNames(workspace, text) : text };
  if (blocks !== undefined) content.blocks = readBlocks(blocks);
  if (attachments !== undefined) content.attachments = readAttachments(attachments);
  if (metadata !== undefined) content.metadata = readMetadata(metadata);
  if (!text && !content.blocks?.length && !content.attachments?.length) throw new SlackError("no_text");
  return { ...content, ...readAuthorship(args) };
}
