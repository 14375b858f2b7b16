import { z } from "zod";
import { type Account, find } from "./account.ts";
import {
  clearable,
  Flag,
  type Group,
  type GroupMembership,
  Id,
  Mapping,
  type Organization,
  type Stamped,
  Tags,
  Text,
  type User,
} from "./entities.ts";
import { invalid, notFound } from "./errors.ts";

const Note = Text.nullable();
const Fields = Mapping.nullable().transform((fields) => fields ?? {});
const Described = { name: Text, external_id: clearable(Text), tags: Tags, notes: Note, details: Note };

export const Email = z
  .string()
  .regex(/^[^@\s]+@[^@\s]+\.[^@\s]+$/, "expected an email address")
  .toLowerCase();

export const UserInput = z
  .object({
    ...Described,
    email: clearable(Email),
    role: z.enum(["end-user", "agent", "admin"]),
    ...{ phone: Note, alias: Note, signature: Note, time_zone: Text, locale: Text, locale_id: Id },
    ...{ verified: Flag, suspended: Flag, moderator: Flag, only_private_comments: Flag },
    ...{ organization_id: clearable(Id), default_group_id: clearable(Id), user_fields: Fields },
  })
  .partial();

export const OrganizationInput = z
  .object({
    ...Described,
    ...{ domain_names: z.array(z.string().toLowerCase()), group_id: clearable(Id), organization_fields: Fields },
    ...{ shared_tickets: Flag, shared_comments: Flag },
  })
  .partial();

export const GroupInput = z.object({ name: Text, description: Note, is_public: Flag }).partial();

const described = (): Omit<Organization, keyof Stamped | "domain_names" | "group_id" | "organization_fields"> => ({
  name: "",
  external_id: null,
  tags: [],
  notes: null,
  details: null,
});

export const USER_SETTINGS = {
  time_zone: "UTC",
  iana_time_zone: "Etc/UTC",
  locale: "en-US",
  locale_id: 1,
  photo: null,
};

export function blankUser(account: Account): User {
  return {
    ...{ ...account.stamp(), ...described(), email: null, phone: null },
    role: "end-user",
    ...{ active: true, suspended: false, verified: false, ...USER_SETTINGS },
    ...{ organization_id: null, default_group_id: null, user_fields: {} },
  };
}

export function blankOrganization(account: Account): Organization {
  const sharing = { shared_tickets: false, shared_comments: false };
  return { ...account.stamp(), ...described(), domain_names: [], group_id: null, organization_fields: {}, ...sharing };
}

export function blankGroup(account: Account): Group {
  return { ...account.stamp(), name: "", ...{ description: "", is_public: true }, default: false, deleted: false };
}

export const activeUsers = ({ users }: Account): User[] => users.all().filter(({ active }) => active);
export const activeGroups = ({ groups }: Account): Group[] => groups.all().filter(({ deleted }) => !deleted);
export const isAgent = (user?: User): boolean => Boolean(user?.active && user.role !== "end-user");

export function findActive(account: Account, id: Id): User {
  const user = find(account.users, id);
  if (!user.active) throw notFound();
  return user;
}

export const emailsOf = ({ email, secondary_emails = [] }: User): string[] => [email ?? [], secondary_emails].flat();

export function userWithEmail(account: Account, address: string): User | undefined {
  return activeUsers(account).find((user) => emailsOf(user).includes(address.toLowerCase()));
}

export function organizationOfEmail({ organizations }: Account, email: string | null): Id | null {
  return organizations.all().find(({ domain_names }) => domain_names.includes(email?.split("@")[1] ?? ""))?.id ?? null;
}

/** An agent's groups, the default one first. */
export function groupsOf({ memberships }: Account, user: Id): Id[] {
  const own = memberships.all().filter(({ user_id }) => user_id === user);
  return own.sort((a, b) => Number(b.default) - Number(a.default)).map(({ group_id }) => group_id);
}

export function checkGroup({ groups }: Account, id: Id | null, field = "group_id"): void {
  if (id !== null && groups.get(id)?.deleted !== false) throw invalid(field, `Group: ${id} does not exist`);
}

export function checkName(name: string): void {
  if (!name.trim()) throw invalid("name", "Name: is too short (minimum one character)", "ValueTooShort");
}

/** Refuses a record that shares one of these fields with another. */
function checkUnique<Item extends Stamped>(item: Item, all: Item[], fields: (keyof Item & string)[]): void {
  for (const field of fields) {
    const value = String(item[field]).toLowerCase();
    if (
      item[field] !== null &&
      all.some((other) => other.id !== item.id && String(other[field]).toLowerCase() === value)
    )
      throw invalid(field, `${field}: ${item[field]} has already been taken`, "DuplicateValue");
  }
}

/** Refuses an address that anyone but `owner` has. */
export function checkFreeEmail(account: Account, address: string, field: string, owner?: Id): void {
  if ((userWithEmail(account, address)?.id ?? owner) !== owner)
    throw invalid(field, `Email: ${address} is already being used by another user`, "DuplicateValue");
}

export function checkUser(account: Account, user: User): User {
  checkName(user.name);
  checkUnique(user, activeUsers(account), ["external_id"]);
  checkFreeEmail(account, user.email ?? "", "email", user.id);
  checkGroup(account, user.default_group_id, "default_group_id");
  if (user.organization_id !== null && !account.organizations.get(user.organization_id))
    throw invalid("organization_id", `Organization: ${user.organization_id} does not exist`);
  return user;
}

export function checkOrganization(account: Account, organization: Organization): Organization {
  checkName(organization.name);
  checkUnique(organization, account.organizations.all(), ["name", "external_id"]);
  checkGroup(account, organization.group_id);
  return organization;
}

export function addMembership(
  account: Account,
  user_id: Id,
  group_id: Id,
  more?: Partial<GroupMembership>,
): GroupMembership {
  const user = account.users.get(user_id);
  if (!user || !isAgent(user)) throw invalid("user_id", "User: must be an agent");
  checkGroup(account, group_id);
  const groups = groupsOf(account, user_id);
  if (groups.includes(group_id)) throw invalid("user_id", "User: is already a member of this group", "DuplicateValue");
  const isDefault = more?.default || (user.default_group_id ?? group_id) === group_id;
  const membership = { ...account.stamp(), user_id, group_id, ...more, default: isDefault };
  account.memberships.put(membership.id, membership);
  if (isDefault) setDefaultGroup(account, user, group_id);
  return membership;
}

export function setDefaultGroup(account: Account, user: User, group: Id | null): void {
  account.context.changes.asBookkeeping(() => {
    account.users.put(user.id, { ...user, default_group_id: group });
    for (const one of account.memberships.all())
      if (one.user_id === user.id) account.memberships.put(one.id, { ...one, default: one.group_id === group });
  });
}

export const Person = z.union([
  z
    .string()
    .includes("@")
    .transform((email) => ({ id: undefined, email, name: undefined })),
  Id.transform((id) => ({ id, email: undefined, name: undefined })),
  z.object({ id: Id.nullable().transform((id) => id ?? undefined), email: z.string(), name: Text }).partial(),
]);

/** Finds the user that a ticket names. A new address creates a user, which counts as bookkeeping. */
export function personId(account: Account, { id, email, name }: z.output<typeof Person>, field: string): Id {
  if (id !== undefined) {
    if (account.users.get(id)?.active) return id;
    throw invalid(field, `User: ${id} does not exist`);
  }
  const known = email && userWithEmail(account, email);
  if (known) return known.id;
  const address = UserInput.shape.email.safeParse(email);
  if (!address.success) throw invalid(field, `Email: ${email} is not properly formatted`);
  const user = { ...blankUser(account), name: name ?? email?.split("@")[0] ?? "", email: address.data ?? null };
  user.organization_id = organizationOfEmail(account, user.email);
  account.context.changes.asBookkeeping(() => account.users.put(user.id, checkUser(account, user)));
  return user.id;
}
