import { isMapping } from "../../../../core/schema/where.ts";
import { type Method, method } from "../arguments.ts";
import { BOT, type Json, TEAM, type User } from "../entities.ts";
import { SlackError } from "../errors.ts";
import { PAGING, pageOf, rankIn } from "../paging.ts";
import { findUser } from "../workspace.ts";

function showUser({ presence: _presence, ...user }: User, withLocale?: boolean): Json {
  return { ...(withLocale ? { locale: "en-US" } : {}), ...user };
}

const url = `https://${TEAM.domain}.slack.com/`;

export const users: Record<string, Method> = {
  "api.test": method([], ["error", "foo"], (args) => {
    if (args.error) throw new SlackError(args.error, { args });
    return { args };
  }),

  "auth.test": method([], [], (_args, workspace) => {
    const { id, name } = findUser(workspace, workspace.me);
    const team = { url, team: TEAM.name, team_id: TEAM.id, is_enterprise_install: false };
    return { ...team, user: name, user_id: id, bot_id: BOT.bot_id };
  }),

  "users.identity": method([], [], (_args, workspace) => {
    const { id, real_name } = findUser(workspace, workspace.me);
    return { user: { id, name: real_name }, team: { id: TEAM.id } };
  }),

  "team.info": method([], [], () => ({ team: { ...TEAM, url, email_domain: "" } })),

  "bots.info": method([], ["bot"], ({ bot = BOT.bot_id }, workspace) => {
    const user = workspace.users.all().find(({ profile }) => profile.bot_id === bot);
    if (!user) throw new SlackError("bot_not_found");
    return { bot: { id: bot, name: user.name, user_id: user.id, deleted: user.deleted } };
  }),

  "users.list": method([], [...PAGING, "include_locale"], (args, workspace) => {
    const all = workspace.users.all();
    const rank = rankIn(all);
    const { items, response_metadata } = pageOf(all, { ...args, limit: args.limit || 1000 }, ({ id }) => rank(id));
    const members = items.map((user) => showUser(user, args.include_locale));
    return { members, cache_ts: workspace.seconds(), response_metadata };
  }),

  "users.info": method([], ["user", "include_locale"], (args, workspace) => ({
    user: showUser(findUser(workspace, args.user ?? ""), args.include_locale),
  })),

  "users.lookupByEmail": method(["email"], [], ({ email }, workspace) => {
    const user = workspace.users.all().find(({ profile }) => profile.email?.toLowerCase() === email.toLowerCase());
    if (!user || user.deleted) throw new SlackError("users_not_found");
    return { user: showUser(user) };
  }),

  "users.profile.get": method([], ["user", "include_labels"], (args, workspace) => ({
    profile: findUser(workspace, args.user ?? workspace.me).profile,
  })),

  "users.profile.set": method([], ["user", "profile", "name", "value"], (args, workspace) => {
    if ((args.user ?? workspace.me) !== workspace.me) throw new SlackError("not_admin");
    const edits = args.name ? { [args.name]: args.value ?? "" } : args.profile;
    if (!isMapping(edits)) throw new SlackError("invalid_profile");
    if (String(edits.status_text ?? "").length > 100) throw new SlackError("too_long");
    const user = findUser(workspace, workspace.me);
    const profile = { ...user.profile, ...edits };
    workspace.users.put(user.id, { ...user, real_name: String(edits.real_name ?? user.real_name), profile });
    return { profile };
  }),

  "users.getPresence": method([], ["user"], (args, workspace) => ({
    presence: findUser(workspace, args.user ?? workspace.me).presence ?? "active",
  })),

  "users.setPresence": method(["presence"], [], ({ presence }, workspace) => {
    if (presence !== "auto" && presence !== "away") throw new SlackError("invalid_presence");
    const user = findUser(workspace, workspace.me);
    workspace.users.put(user.id, { ...user, presence: presence === "away" ? presence : undefined });
    return {};
  }),

  "usergroups.list": method([], ["include_users", "include_count", "include_disabled"], (args, workspace) => ({
    usergroups: workspace.usergroups.all().map(({ users: members, ...group }) => ({
      ...group,
      team_id: TEAM.id,
      is_usergroup: true,
      user_count: members.length,
      ...(args.include_users ? { users: members } : {}),
    })),
  })),

  "usergroups.users.list": method(["usergroup"], ["include_disabled"], ({ usergroup }, workspace) => {
    const group = workspace.usergroups.get(usergroup);
    if (!group) throw new SlackError("no_such_subteam");
    return { users: group.users };
  }),
};
