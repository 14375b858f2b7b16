import type { z } from "zod";
import { route } from "../../kit/routes.ts";
import { type Account, find, save } from "../account.ts";
import type { Json, User } from "../entities.ts";
import { badParameter, invalid } from "../errors.ts";
import { readInput } from "../input.ts";
import { PAGING } from "../paging.ts";
import {
  activeGroups,
  activeUsers,
  addMembership,
  blankUser,
  checkUser,
  emailsOf,
  findActive,
  groupsOf,
  isAgent,
  organizationOfEmail,
  setDefaultGroup,
  UserInput,
  userWithEmail,
} from "../people.ts";
import type { Route, ZendeskRequest } from "../route.ts";
import { findMatches } from "../search/matches.ts";
import { showCount, showOne, showPage } from "../show.ts";
import { commonRoutes, type Resource, writeRoutes } from "./resource.ts";

const READ_ONLY = `active photo iana_time_zone last_login_at restricted_agent role_type shared shared_agent
  skip_verify_email result_type`;
const ROLES = ["role", "role[]"];

/** An agent is always in a group, and an end user never is. */
function saveUser(account: Account, user: User): User {
  save(account, account.users, checkUser(account, user));
  account.context.changes.asBookkeeping(() => {
    const group = user.default_group_id ?? activeGroups(account).find((one) => one.default)?.id;
    if (!isAgent(user)) {
      for (const { id, user_id } of account.memberships.all()) if (user_id === user.id) account.memberships.delete(id);
    } else if (group !== undefined && !groupsOf(account, user.id).includes(group)) {
      if (user.default_group_id !== null || groupsOf(account, user.id).length === 0)
        addMembership(account, user.id, group);
    } else if (user.default_group_id !== null) {
      setDefaultGroup(account, find(account.users, user.id), user.default_group_id);
    }
  });
  return find(account.users, user.id);
}

/** A client may send back the `ticket_restriction` that it was shown. Setting another is refused. */
function readUser({ ticket_restriction, ...given }: Json): z.output<typeof UserInput> {
  return readInput(
    UserInput,
    (ticket_restriction ?? "requested") === "requested" ? given : { ...given, ticket_restriction },
    READ_ONLY,
  );
}

const resource: Resource<User> = {
  kind: "users",
  collection: (account) => account.users,
  names: { destroyMany: "destroyMany", setTags: "setTags" },
  create(account, given) {
    const user = { ...blankUser(account), ...readUser(given) };
    return saveUser(account, {
      ...user,
      organization_id: user.organization_id ?? organizationOfEmail(account, user.email),
    });
  },
  update(account, id, given) {
    const [old, input] = [findActive(account, id), readUser(given)];
    const user = checkUser(account, { ...old, ...input, user_fields: { ...old.user_fields, ...input.user_fields } });
    // A new address is added beside the primary one, and does not replace it.
    const added = old.email && user.email && !emailsOf(old).includes(user.email) ? [user.email] : [];
    if (added.length > 0) user.secondary_emails = [...(old.secondary_emails ?? []), ...added];
    return saveUser(account, { ...user, email: old.email ?? user.email });
  },
  remove(account, id) {
    const user = findActive(account, id);
    if (id === account.me) throw invalid("base", "You cannot delete yourself");
    if (account.tickets.all().some(({ requester_id, status }) => requester_id === id && status !== "closed"))
      throw invalid("base", "User is the requester on one or more tickets that are not closed");
    saveUser(account, { ...user, active: false });
  },
};

function match(account: Account, { id, email, external_id }: Json): User | undefined {
  const isKnown = (user: User): boolean =>
    String(user.id) === String(id) || (user.external_id !== null && user.external_id === String(external_id));
  return activeUsers(account).find(isKnown) ?? userWithEmail(account, String(email));
}

function filtered({ account, url, query }: ZendeskRequest): User[] {
  const roles = ROLES.flatMap((name) => url.searchParams.getAll(name)).flatMap((role) => role.split(","));
  return activeUsers(account)
    .filter(({ role }) => roles.length === 0 || roles.includes(role))
    .filter(({ external_id }) => !query.external_id || external_id?.toLowerCase() === query.external_id.toLowerCase());
}

function listOf(
  endpoint: string,
  name: string,
  belongs: (request: ZendeskRequest) => (user: User) => boolean,
): Route[] {
  const all = (request: ZendeskRequest): User[] => filtered(request).filter(belongs(request));
  return [
    route(`users.${name}`, `GET ${endpoint}`, [...PAGING, ...ROLES, "external_id"], (request) =>
      showPage(request, "users", all(request)),
    ),
    route("users.count", `GET ${endpoint}/count`, ROLES, (request) => showCount(request, all(request))),
  ];
}

function search(request: ZendeskRequest, text: string | undefined): Json {
  if (!text && !request.query.external_id) throw badParameter("A query is required");
  const found = text && new Set(findMatches(request.account, text, "user").matches.map(({ id }) => id));
  return showPage(
    request,
    "users",
    filtered(request).filter(({ id }) => !found || found.has(id)),
  );
}

function related({ account, id }: ZendeskRequest): Json {
  const [user, all] = [find(account.users, id), account.tickets.all()];
  const assigned_tickets = all.filter(({ assignee_id }) => assignee_id === user.id).length;
  const requested_tickets = all.filter(({ requester_id }) => requester_id === user.id).length;
  const ccd_tickets = all.filter(({ collaborator_ids }) => collaborator_ids.includes(user.id)).length;
  return { user_related: { assigned_tickets, requested_tickets, ccd_tickets } };
}

export const users: Route[] = [
  ...commonRoutes(resource),
  ...writeRoutes(resource, match),
  ...listOf("users", "list", () => () => true),
  ...listOf("organizations/:id/users", "listByOrganization", ({ account, id }) => {
    find(account.organizations, id);
    return ({ organization_id }) => organization_id === id;
  }),
  ...listOf("groups/:id/users", "listByGroup", ({ account, id }) => {
    find(account.groups, id);
    return (user) => groupsOf(account, user.id).includes(id);
  }),
  route("users.me", "GET users/me", [], (request) =>
    showOne(request, "users", find(request.account.users, request.account.me)),
  ),
  route("users.search", "GET users/search", [...PAGING, "query", "external_id"], (request) =>
    search(request, request.query.query),
  ),
  route("users.autocomplete", "GET users/autocomplete", [...PAGING, "name"], (request) =>
    search(request, request.query.name),
  ),
  route("users.related", "GET users/:id/related", [], related),
  route("users.delete", "DELETE users/:id", [], (request) => {
    resource.remove(request.account, request.id);
    return showOne(request, "users", find(request.account.users, request.id));
  }),
];
