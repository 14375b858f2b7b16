import { z } from "zod";
import { route } from "../../kit/routes.ts";
import { type Desk, find, save } from "../desk.ts";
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
import { type Asked, created, type Route } from "../route.ts";
import { showCount, showOne, showPage } from "../show.ts";
import { isDone } from "../tickets.ts";

const MembershipInput = z.object({ user_id: Id, group_id: Id, default: Flag.optional() });

function edit(asked: Asked, old: Group): Json {
  const group = { ...old, ...readInput(GroupInput, unwrap(asked.body, "group"), "default deleted") };
  checkName(group.name);
  return showOne(asked, "groups", save(asked.desk, asked.desk.groups, group));
}

/** Leaving a group gives up its unsolved tickets. */
function removeMembership(desk: Desk, { id, user_id, group_id }: GroupMembership): void {
  desk.memberships.delete(id);
  setDefaultGroup(desk, find(desk.users, user_id), groupsOf(desk, user_id)[0] ?? null);
  desk.context.changes.asBookkeeping(() => {
    for (const ticket of desk.tickets.all())
      if (ticket.assignee_id === user_id && ticket.group_id === group_id && !isDone(ticket))
        save(desk, desk.tickets, { ...ticket, assignee_id: null });
  });
}

function removeGroup({ desk, id }: Asked): undefined {
  const group = find(desk.groups, id);
  if (group.default) throw invalid("base", "The default group cannot be deleted");
  save(desk, desk.groups, { ...group, deleted: true });
  desk.context.changes.asBookkeeping(() => {
    for (const one of desk.memberships.all()) if (one.group_id === id) removeMembership(desk, one);
    for (const ticket of desk.tickets.all())
      if (ticket.group_id === id && !isDone(ticket)) save(desk, desk.tickets, { ...ticket, group_id: null });
  });
}

function findMembership({ desk, id, path }: Asked): GroupMembership {
  const membership = find(desk.memberships, id);
  if ((path.user_id ?? membership.user_id) !== membership.user_id) throw notFound();
  return membership;
}

function listMemberships(asked: Asked): Json {
  const { desk, path } = asked;
  const user = path.user_id === undefined ? undefined : find(desk.users, path.user_id).id;
  const group = path.group_id === undefined ? undefined : find(desk.groups, path.group_id).id;
  const all = desk.memberships
    .all()
    .filter((one) => one.user_id === (user ?? one.user_id) && one.group_id === (group ?? one.group_id));
  return showPage(asked, "group_memberships", all);
}

function createMembership(asked: Asked): Response {
  const given = { ...unwrap(asked.body, "group_membership"), ...asked.path };
  const { user_id, group_id, ...more } = readInput(MembershipInput, given, "");
  return created(showOne(asked, "group_memberships", addMembership(asked.desk, user_id, group_id, more)));
}

function listGroups(asked: Asked): Json {
  const { desk, id } = asked;
  const theirs = id ? groupsOf(desk, find(desk.users, id).id) : undefined;
  const all = asked.query.exclude_deleted === "false" ? desk.groups.all() : activeGroups(desk);
  return showPage(
    asked,
    "groups",
    all.filter((group) => theirs?.includes(group.id) ?? true),
  );
}

export const groups: Route[] = [
  route("groups.list", "GET groups", [...PAGING, "exclude_deleted"], listGroups),
  route("groups.assignable", "GET groups/assignable", PAGING, listGroups),
  route("groups.listByUser", "GET users/:id/groups", PAGING, listGroups),
  route("groups.count", "GET groups/count", [], (asked) => showCount(asked, activeGroups(asked.desk))),
  route("groups.show", "GET groups/:id", [], (asked) => showOne(asked, "groups", find(asked.desk.groups, asked.id))),
  route("groups.create", "POST groups", [], (asked) => created(edit(asked, blankGroup(asked.desk)))),
  route("groups.update", "PUT groups/:id", [], (asked) => edit(asked, find(asked.desk.groups, asked.id))),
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
      route(`groupmemberships.show${by}`, `GET ${at}/:id`, [], (asked) =>
        showOne(asked, "group_memberships", findMembership(asked)),
      ),
      route(
        `groupmemberships.delete${by}`,
        `DELETE ${at}/:id`,
        [],
        (asked) => void removeMembership(asked.desk, findMembership(asked)),
      ),
    ];
  }),
];
