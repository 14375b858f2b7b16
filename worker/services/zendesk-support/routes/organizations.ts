import { z } from "zod";
import { Unsupported } from "../../kit/errors.ts";
import { route } from "../../kit/routes.ts";
import { type Account, find, save } from "../account.ts";
import { Id, type Json, type Organization, type Stamped, type Ticket, type User } from "../entities.ts";
import { badParameter, invalid, notFound } from "../errors.ts";
import { readInput, unwrap } from "../input.ts";
import { PAGING } from "../paging.ts";
import {
  activeUsers,
  blankOrganization,
  checkOrganization,
  checkUser,
  findActive,
  OrganizationInput,
  personId,
} from "../people.ts";
import { created, type Route, type ZendeskRequest } from "../route.ts";
import { showCount, showOne, showPage } from "../show.ts";
import { commonRoutes, type Resource, writeRoutes } from "./resource.ts";

function edit(account: Account, old: Organization, given: Json): Organization {
  const input = readInput(OrganizationInput, given, "result_type");
  const organization_fields = { ...old.organization_fields, ...input.organization_fields };
  return save(account, account.organizations, checkOrganization(account, { ...old, ...input, organization_fields }));
}

const resource: Resource<Organization> = {
  kind: "organizations",
  collection: (account) => account.organizations,
  names: { destroyMany: "bulkDelete", setTags: "setTags" },
  create: (account, given) => edit(account, blankOrganization(account), given),
  update: (account, id, given) => edit(account, find(account.organizations, id), given),
  remove(account, id) {
    account.organizations.delete(find(account.organizations, id).id);
    account.context.changes.asBookkeeping(() => {
      for (const user of account.users.all())
        if (user.organization_id === id) account.users.put(user.id, { ...user, organization_id: null });
      for (const ticket of account.tickets.all())
        if (ticket.organization_id === id) account.tickets.put(ticket.id, { ...ticket, organization_id: null });
    });
  },
};

function match({ organizations: all }: Account, { id, external_id }: Json): Organization | undefined {
  return (
    all.get(String(id)) ?? all.all().find((one) => one.external_id !== null && one.external_id === String(external_id))
  );
}

function listing(
  endpoint: string,
  name: string,
  test: (request: ZendeskRequest) => (one: Organization) => boolean,
  parameters: string[] = [],
): Route {
  const serve = (request: ZendeskRequest): Json =>
    showPage(request, "organizations", request.account.organizations.all().filter(test(request)));
  return route(`organizations.${name}`, `GET ${endpoint}`, [...PAGING, ...parameters], serve);
}

/** A user has at most one organization here, so a membership is read off the user and shares its id. */
function membershipOf({ id, organization_id, created_at, updated_at }: User): Stamped & Json {
  return { id, user_id: id, organization_id, default: true, created_at, updated_at };
}

function memberships(endpoint: string, name: string, field?: "user_id" | "organization_id"): Route {
  const serve = (request: ZendeskRequest): Json => {
    if (field)
      find<{ id: Id }>(field === "user_id" ? request.account.users : request.account.organizations, request.id);
    const all = activeUsers(request.account).flatMap((user) =>
      user.organization_id === null ? [] : membershipOf(user),
    );
    return showPage(
      request,
      "organization_memberships",
      all.filter((one) => !field || one[field] === request.id),
    );
  };
  return route(`organizationmemberships.${name}`, `GET ${endpoint}`, PAGING, serve);
}

const MembershipInput = z.object({ user_id: Id, organization_id: Id });

function join(request: ZendeskRequest): Response {
  const { account, body, path } = request;
  const given = { ...unwrap(body, "organization_membership"), ...path };
  const { user_id, organization_id } = readInput(MembershipInput, given, "default");
  const user = findActive(account, personId(account, { id: user_id }, "user_id"));
  if (user.organization_id === organization_id)
    throw invalid("user_id", "User: has already been taken", "DuplicateValue");
  const member = checkUser(account, { ...user, organization_id });
  if (user.organization_id !== null) throw new Unsupported("a user in a second organization");
  return created(showOne(request, "organization_memberships", membershipOf(save(account, account.users, member))));
}

function leave({ account, id, path }: ZendeskRequest): undefined {
  const user = findActive(account, id);
  if (user.organization_id === null || (path.user_id ?? id) !== id) throw notFound();
  save(account, account.users, { ...user, organization_id: null });
}

function related({ account, id }: ZendeskRequest): Json {
  find(account.organizations, id);
  const countIn = (all: (User | Ticket)[]): number =>
    all.filter(({ organization_id }) => organization_id === id).length;
  return {
    organization_related: { users_count: countIn(activeUsers(account)), tickets_count: countIn(account.tickets.all()) },
  };
}

export const organizations: Route[] = [
  ...commonRoutes(resource),
  ...writeRoutes(resource, match),
  route("organizations.delete", "DELETE organizations/:id", [], ({ account, id }) => void resource.remove(account, id)),
  route("organizations.count", "GET organizations/count", [], (request) =>
    showCount(request, request.account.organizations.all()),
  ),
  listing("organizations", "list", () => () => true),
  listing("users/:id/organizations", "listByUser", ({ account, id }) => {
    const { organization_id } = find(account.users, id);
    return (one) => one.id === organization_id;
  }),
  listing(
    "organizations/search",
    "search",
    ({ query: { name, external_id } }) => {
      if (!name === !external_id) throw badParameter("Give either name or external_id");
      return (one) => (name ? one.name : one.external_id)?.toLowerCase() === (name ?? external_id)?.toLowerCase();
    },
    ["name", "external_id"],
  ),
  listing(
    "organizations/autocomplete",
    "autocomplete",
    ({ query: { name } }) => {
      if (!name) throw badParameter("A name is required");
      return (one) => one.name.toLowerCase().startsWith(name.toLowerCase());
    },
    ["name"],
  ),
  route("organizations.related", "GET organizations/:id/related", [], related),
  route("organizationmemberships.create", "POST organization_memberships", [], join),
  route("organizationmemberships.createByUser", "POST users/:user_id/organization_memberships", [], join),
  route("organizationmemberships.delete", "DELETE organization_memberships/:id", [], leave),
  route("organizationmemberships.deleteByUser", "DELETE users/:user_id/organization_memberships/:id", [], leave),
  memberships("organization_memberships", "list"),
  memberships("users/:id/organization_memberships", "listByUser", "user_id"),
  memberships("organizations/:id/organization_memberships", "listByOrganization", "organization_id"),
];
