import type { z } from "zod";
import { route } from "../../kit/routes.ts";
import { type Desk, find, save } from "../desk.ts";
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
import type { Asked, Route } from "../route.ts";
import { findMatches } from "../search/matches.ts";
import { showCount, showOne, showPage } from "../show.ts";
import { commonRoutes, type Resource, writeRoutes } from "./resource.ts";

const READ_ONLY = `active photo iana_time_zone last_login_at restricted_agent role_type shared shared_agent
  skip_verify_email result_type`;
const ROLES = ["role", "role[]"];

/** An agent is always in a group, and an end user never is. */
function saveUser(desk: Desk, user: User): User {
  save(desk, desk.users, checkUser(desk, user));
  desk.context.changes.asBookkeeping(() => {
    const group = user.default_group_id ?? activeGroups(desk).find((one) => one.default)?.id;
    if (!isAgent(user)) {
      for (const { id, user_id } of desk.memberships.all()) if (user_id === user.id) desk.memberships.delete(id);
    } else if (group !== undefined && !groupsOf(desk, user.id).includes(group)) {
      if (user.default_group_id !== null || groupsOf(desk, user.id).length === 0) addMembership(desk, user.id, group);
    } else if (user.default_group_id !== null) {
      setDefaultGroup(desk, find(desk.users, user.id), user.default_group_id);
    }
  });
  return find(desk.users, user.id);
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
  collection: (desk) => desk.users,
  names: { destroyMany: "destroyMany", setTags: "setTags" },
  create(desk, given) {
    const user = { ...blankUser(desk), ...readUser(given) };
    return saveUser(desk, { ...user, organization_id: user.organization_id ?? organizationOfEmail(desk, user.email) });
  },
  update(desk, id, given) {
    const [old, input] = [findActive(desk, id), readUser(given)];
    const user = checkUser(desk, { ...old, ...input, user_fields: { ...old.user_fields, ...input.user_fields } });
    // A new address is added beside the primary one, and does not replace it.
    const added = old.email && user.email && !emailsOf(old).includes(user.email) ? [user.email] : [];
    if (added.length > 0) user.secondary_emails = [...(old.secondary_emails ?? []), ...added];
    return saveUser(desk, { ...user, email: old.email ?? user.email });
  },
  remove(desk, id) {
    const user = findActive(desk, id);
    if (id === desk.me) throw invalid("base", "You cannot delete yourself");
    if (desk.tickets.all().some(({ requester_id, status }) => requester_id === id && status !== "closed"))
      throw invalid("base", "User is the requester on one or more tickets that are not closed");
    saveUser(desk, { ...user, active: false });
  },
};

function match(desk: Desk, { id, email, external_id }: Json): User | undefined {
  const isKnown = (user: User): boolean =>
    String(user.id) === String(id) || (user.external_id !== null && user.external_id === String(external_id));
  return activeUsers(desk).find(isKnown) ?? userWithEmail(desk, String(email));
}

function filtered({ desk, url, query }: Asked): User[] {
  const roles = ROLES.flatMap((name) => url.searchParams.getAll(name)).flatMap((role) => role.split(","));
  return activeUsers(desk)
    .filter(({ role }) => roles.length === 0 || roles.includes(role))
    .filter(({ external_id }) => !query.external_id || external_id?.toLowerCase() === query.external_id.toLowerCase());
}

function listOf(endpoint: string, name: string, belongs: (asked: Asked) => (user: User) => boolean): Route[] {
  const all = (asked: Asked): User[] => filtered(asked).filter(belongs(asked));
  return [
    route(`users.${name}`, `GET ${endpoint}`, [...PAGING, ...ROLES, "external_id"], (asked) =>
      showPage(asked, "users", all(asked)),
    ),
    route("users.count", `GET ${endpoint}/count`, ROLES, (asked) => showCount(asked, all(asked))),
  ];
}

function search(asked: Asked, text: string | undefined): Json {
  if (!text && !asked.query.external_id) throw badParameter("A query is required");
  const found = text && new Set(findMatches(asked.desk, text, "user").matches.map(({ id }) => id));
  return showPage(
    asked,
    "users",
    filtered(asked).filter(({ id }) => !found || found.has(id)),
  );
}

function related({ desk, id }: Asked): Json {
  const [user, all] = [find(desk.users, id), desk.tickets.all()];
  const assigned_tickets = all.filter(({ assignee_id }) => assignee_id === user.id).length;
  const requested_tickets = all.filter(({ requester_id }) => requester_id === user.id).length;
  const ccd_tickets = all.filter(({ collaborator_ids }) => collaborator_ids.includes(user.id)).length;
  return { user_related: { assigned_tickets, requested_tickets, ccd_tickets } };
}

export const users: Route[] = [
  ...commonRoutes(resource),
  ...writeRoutes(resource, match),
  ...listOf("users", "list", () => () => true),
  ...listOf("organizations/:id/users", "listByOrganization", ({ desk, id }) => {
    find(desk.organizations, id);
    return ({ organization_id }) => organization_id === id;
  }),
  ...listOf("groups/:id/users", "listByGroup", ({ desk, id }) => {
    find(desk.groups, id);
    return (user) => groupsOf(desk, user.id).includes(id);
  }),
  route("users.me", "GET users/me", [], (asked) => showOne(asked, "users", find(asked.desk.users, asked.desk.me))),
  route("users.search", "GET users/search", [...PAGING, "query", "external_id"], (asked) =>
    search(asked, asked.query.query),
  ),
  route("users.autocomplete", "GET users/autocomplete", [...PAGING, "name"], (asked) =>
    search(asked, asked.query.name),
  ),
  route("users.related", "GET users/:id/related", [], related),
  route("users.delete", "DELETE users/:id", [], (asked) => {
    resource.remove(asked.desk, asked.id);
    return showOne(asked, "users", find(asked.desk.users, asked.id));
  }),
];
