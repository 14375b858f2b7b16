import type { Account } from "../account.ts";
import {
  type Comment,
  type Group,
  type Id,
  type Json,
  type Organization,
  PRIORITIES,
  STATUSES,
  type Stamped,
  type Tagged,
  type Ticket,
  type User,
} from "../entities.ts";
import { activeGroups, activeUsers, emailsOf, groupsOf } from "../people.ts";
import { isDone } from "../tickets.ts";
import { hasWords, isRanked, isValue, isWhen, type Term } from "./comparisons.ts";

type Test<Item> = (item: Item, term: Term) => boolean;

/** How one type of record is searched. */
export interface Searchable<Item extends Stamped> {
  all(): Item[];
  /** What a term with no keyword is looked for in. */
  texts(item: Item): (string | null)[];
  keywords: Record<string, Test<Item>>;
}

/** Keywords that take `<` and `>`. */
export const ORDERED = ["status", "priority", "created", "updated", "solved", "due_date"];

const hasTags: Test<Tagged> = ({ tags }, term) => {
  const each = (value: string): boolean => isValue(tags, { ...term, value });
  return term.quoted ? term.value.split(/[\s,]+/).every(each) : term.value.split(",").some(each);
};

function isText(text: string | null, term: Term): boolean {
  return term.value === "none" ? !text : hasWords([text], term);
}

/** A keyword for each custom field that some record has. */
function fieldKeywords<Item>(items: Item[], fieldsOf: (item: Item) => Json): Record<string, Test<Item>> {
  const keys = new Set(items.flatMap((item) => Object.keys(fieldsOf(item))));
  const testOf =
    (key: string): Test<Item> =>
    (item, term) =>
      isValue([fieldsOf(item)[key]].flat(), term);
  return Object.fromEntries([...keys].map((key) => [key.toLowerCase(), testOf(key)]));
}

/** This cast is safe because a searchable is only ever given its own records. */
const widen = <Item extends Stamped>(searchable: Searchable<Item>): Searchable<Stamped> =>
  searchable as unknown as Searchable<Stamped>;

export function searchables(account: Account): Record<string, Searchable<Stamped>> {
  const now = account.context.now();
  const isNamed = (records: "groups" | "organizations", ids: (Id | null)[], term: Term): boolean =>
    isValue(
      ids.flatMap((id) => (id === null ? [] : [id, account[records].get(id)?.name])),
      term,
    );
  const isPerson = (ids: (Id | null)[], term: Term): boolean => {
    if (term.value === "me") return ids.includes(account.me);
    const people = ids.flatMap((id) => (id === null ? [] : (account.users.get(id) ?? [])));
    if (
      isValue(
        people.flatMap((one) => [one.id, ...emailsOf(one), one.phone]),
        term,
      )
    )
      return true;
    return (
      !/^none$|^\d+$|@/.test(term.value) &&
      hasWords(
        people.map(({ name }) => name),
        term,
      )
    );
  };
  const stamped: Record<string, Test<Stamped>> = {
    created: ({ created_at }, term) => isWhen(now, created_at, term),
    updated: ({ updated_at }, term) => isWhen(now, updated_at, term),
  };
  const tagged: Record<string, Test<Tagged>> = {
    ...stamped,
    tags: hasTags,
    external_id: ({ external_id }, term) => isValue([external_id], term),
  };
  const described: Record<string, Test<User | Organization>> = {
    ...tagged,
    name: ({ name }, term) => isText(name, term),
    notes: ({ notes }, term) => isText(notes, term),
    details: ({ details }, term) => isText(details, term),
  };

  const threads = Map.groupBy(account.comments.all(), ({ ticket_id }) => ticket_id);
  const thread = ({ id }: Ticket): Comment[] => threads.get(id) ?? [];
  const solvedAt = (one: Ticket): string | undefined => {
    const solves = ({ field_name, value }: Json): boolean => field_name === "status" && value === "solved";
    if (!isDone(one)) return undefined;
    const audit = account.audits
      .all()
      .findLast(
        ({ ticket_id, events }) =>
          ticket_id === one.id && events.some((event) => event.type === "Change" && solves(event)),
      );
    return audit?.created_at ?? one.updated_at;
  };
  const valuesOf = ({ custom_fields }: Ticket, id?: Id): unknown[] =>
    custom_fields.filter((field) => field.id === (id ?? field.id)).flatMap(({ value }) => value);
  const customKeywords = [...account.fields.all(), ...account.tickets.all().flatMap((one) => one.custom_fields)].map(
    ({ id }): [string, Test<Ticket>] => [
      `custom_field_${id}`.toLowerCase(),
      (one, term) => isValue(valuesOf(one, id), term),
    ],
  );

  const ticket: Searchable<Ticket> = {
    all: () => account.tickets.all(),
    texts: (one) => [
      String(one.id),
      one.subject,
      ...thread(one).map(({ body }) => body),
      ...one.tags,
      ...valuesOf(one).map((value) => String(value ?? "")),
    ],
    keywords: {
      ...tagged,
      ...Object.fromEntries(customKeywords),
      status: ({ status }, term) => isRanked(STATUSES, status, term),
      priority: ({ priority }, term) => isRanked(PRIORITIES, priority, term),
      ticket_type: ({ type }, term) => isValue([type], term),
      subject: ({ subject }, term) => isText(subject, term),
      description: (one, term) =>
        hasWords(
          thread(one).map(({ body }) => body),
          term,
        ),
      requester: ({ requester_id }, term) => isPerson([requester_id], term),
      submitter: ({ submitter_id }, term) => isPerson([submitter_id], term),
      assignee: ({ assignee_id }, term) => isPerson([assignee_id], term),
      cc: ({ collaborator_ids }, term) => isPerson(collaborator_ids, term),
      commenter: (one, term) =>
        isPerson(
          thread(one).map(({ author_id }) => author_id),
          term,
        ),
      group: ({ group_id }, term) => isNamed("groups", [group_id], term),
      organization: ({ organization_id }, term) => isNamed("organizations", [organization_id], term),
      recipient: ({ recipient }, term) => isValue([recipient], term),
      via: ({ via }, term) => isValue([via.channel, via.channel === "email" ? "mail" : null], term),
      fieldvalue: (one, term) => isValue(valuesOf(one), term),
      has_attachment: (_one, { value }) => value === "false",
      due_date: ({ due_at }, term) => isWhen(now, due_at, term),
      solved: (one, term) => isWhen(now, solvedAt(one), term),
    },
  };
  const user: Searchable<User> = {
    all: () => activeUsers(account),
    texts: (one) => [one.name, ...emailsOf(one), one.phone, one.notes, one.details, ...one.tags],
    keywords: {
      ...fieldKeywords(account.users.all(), ({ user_fields }) => user_fields),
      ...described,
      user: ({ id }, term) => isPerson([id], term),
      email: (one, term) => (/^[^*]+@.|^none$/.test(term.value) ? isValue : hasWords)(emailsOf(one), term),
      phone: ({ phone }, term) =>
        isValue([phone?.replace(/\D/g, "")], { ...term, value: term.value.replace(/[\s()+.-]/g, "") }),
      // An admin is an agent too.
      role: ({ role }, term) => isValue([role, role.replace("-", "_"), role === "admin" ? "agent" : null], term),
      group: ({ id }, term) => isNamed("groups", groupsOf(account, id), term),
      organization: ({ organization_id }, term) => isNamed("organizations", [organization_id], term),
      is_verified: ({ verified }, term) => isValue([verified], term),
      is_suspended: ({ suspended }, term) => isValue([suspended], term),
    },
  };
  const organization: Searchable<Organization> = {
    all: () => account.organizations.all(),
    texts: ({ name, notes, details, tags, domain_names }) => [name, notes, details, ...tags, ...domain_names],
    keywords: { ...fieldKeywords(account.organizations.all(), (one) => one.organization_fields), ...described },
  };
  const group: Searchable<Group> = {
    all: () => activeGroups(account),
    texts: ({ name }) => [name],
    keywords: { ...stamped, name: ({ name }, term) => isText(name, term) },
  };
  return { ticket: widen(ticket), user: widen(user), organization: widen(organization), group: widen(group) };
}
