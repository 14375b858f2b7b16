import { z } from "zod";
import { route } from "../../kit/routes.ts";
import { type Account, find, save } from "../account.ts";
import { Flag, type Group, type GroupMembership, Id, type Json } from "../entities.ts";
import { invalid, notFound } from "../errors.ts";
import { readInput, unwrap } from "../input.ts";
import { PAGING } from "../paging.ts";
import {
  activeGroups,
  addMembership,
  blankGroup,
  checkName,
  GroupInput,
  groupsOf,
  setDefaultGroup,
} from "../people.ts";
import { created, type Route, type ZendeskRequest } from "../route.ts";
import { showCount, showOne, showPage } from "../show.ts";
import { isDone } from "../tickets.ts";

const MembershipInput = z.object({ user_id: Id, group_id: Id, default: Flag.optional() });

function edit(request: ZendeskRequest, old: Group): Json {
  const group = { ...old, ...readInput(GroupInput, unwrap(request.body, "group"), "default deleted") };
  checkName(group.name);
  return showOne(request, "groups", save(request.account, request.account.groups, group));
}

/** An agent who leaves a group is unassigned from its unsolved tickets. */
function removeMembership(account: Account, { id, user_id, group_id }: GroupMembership): void {
  account.memberships.delete(id);
  setDefaultGroup(account, find(account.users, user_id), groupsOf(account, user_id)[0] ?? null);
  account.context.changes.asBookkeeping(() => {
    for (const ticket of account.tickets.all())
      if (ticket.assignee_id === user_id && ticket.group_id === group_id && !isDone(ticket))
        save(account, account.tickets, { ...ticket, assignee_id: null });
  });
}

function removeGroup({ account, id }: ZendeskRequest): undefined {
  const group = find(account.groups, id);
  if (group.default) throw invalid("base", "The default group cannot be deleted");
  save(account, account.groups, { ...group, deleted: true });
  account.context.changes.asBookkeeping(() => {
    for (const one of account.memberships.all()) if (one.group_id === id) removeMembership(account, one);
    for (const ticket of account.tickets.all())
      if (ticket.group_id === id && !isDone(ticket)) save(account, account.tickets, { ...ticket, group_id: null });
  });
}

function findMembership({ account, id, path }: ZendeskRequest): GroupMembership {
  const membership = find(account.memberships, id);
  if ((path.user_id ?? membership.user_id) !== membership.user_id) throw notFound();
  return membership;
}

function listMemberships(request: ZendeskRequest): Json {
  const { account, path } = request;
  const user = path.user_id === undefined ? undefined : find(account.users, path.user_id).id;
  const group = path.group_id === undefined ? undefined : find(account.groups, path.group_id).id;
  const all = account.memberships
    .all()
    .filter((one) => one.user_id === (user ?? one.user_id) && one.group_id === (group ?? one.group_id));
  return showPage(request, "group_memberships", all);
}

function createMembership(request: ZendeskRequest): Response {
  const given = { ...unwrap(request.body, "group_membership"), ...request.path };
  const { user_id, group_id, ...more } = readInput(MembershipInput, given, "");
  return created(showOne(request, "group_memberships", addMembership(request.account, user_id, group_id, more)));
}

function listGroups(request: ZendeskRequest): Json {
  const { account, id } = request;
  const theirs = id ? groupsOf(account, find(account.users, id).id) : undefined;
  const all = request.query.exclude_deleted === "false" ? account.groups.all() : activeGroups(account);
  return showPage(
    request,
    "groups",
    all.filter((group) => theirs?.includes(group.id) ?? true),
  );
}

export const groups: Route[] = [
  route("groups.list", "GET groups", [...PAGING, "exclude_deleted"], listGroups),
  route("groups.assignable", "GET groups/assignable", PAGING, listGroups),
  route("groups.listByUser", "GET users/:id/groups", PAGING, listGroups),
  route("groups.count", "GET groups/count", [], (request) => showCount(request, activeGroups(request.account))),
  route("groups.show", "GET groups/:id", [], (request) =>
    showOne(request, "groups", find(request.account.groups, request.id)),
  ),
  route("groups.create", "POST groups", [], (request) => created(edit(request, blankGroup(request.account)))),
  route("groups.update", "PUT groups/:id", [], (request) => edit(request, find(request.account.groups, request.id))),
  route("groups.delete", "DELETE groups/:id", [], removeGroup),
  route("groupmemberships.listByGroup", "GET groups/:group_id/memberships", PAGING, listMemberships),
  route(
    "groupmemberships.listAssignableByGroup",
    "GET groups/:group_id/memberships/assignable",
    PAGING,
    listMemberships,
  ),
  route("groupmemberships.listAssignable", "GET group_memberships/assignable", PAGING, listMemberships),
  ...["", "ByUser"].flatMap((by): Route[] => {
    const at = `${by && "users/:user_id/"}group_memberships`;
    return [
      route(`groupmemberships.list${by}`, `GET ${at}`, PAGING, listMemberships),
      route(`groupmemberships.create${by}`, `POST ${at}`, [], createMembership),
      route(`groupmemberships.show${by}`, `GET ${at}/:id`, [], (request) =>
        showOne(request, "group_memberships", findMembership(request)),
      ),
      route(
        `groupmemberships.delete${by}`,
        `DELETE ${at}/:id`,
        [],
        (request) => void removeMembership(request.account, findMembership(request)),
      ),
    ];
  }),
];
