import { isObject } from "../../http/exact-json.ts";
import { badJson, notFound, SalesforceError } from "./errors.ts";
import { isWellFormed } from "./ids.ts";
import { requireDeletable, updateRelated } from "./objects/related.ts";
import { applyRules, missing } from "./objects/rules.ts";
import {
  type Field,
  isCustom,
  linksTo,
  parentField,
  type Row,
  requireField,
  type SObject,
  type Value,
} from "./objects/schema.ts";
import { coerce, present, timestamp } from "./objects/values.ts";
import { newId, type Org } from "./org.ts";

type Values = Record<string, Value>;

const STAMPS = ["LastModifiedDate", "LastModifiedById", "SystemModstamp"];
const LOOKUP_FIELDS = ["Id", "Email", "Username", "Name", "CaseNumber", "ContractNumber", "OrderNumber"];

export const isExternalId = ({ name, type }: Field): boolean =>
  isCustom(name) && ["string", "anyType", "double", "int", "email"].includes(type);

export const isIdLookup = (field: Field): boolean => isExternalId(field) || LOOKUP_FIELDS.includes(field.name);

export function attributes(base: string, { name }: SObject, { Id }: Row): { type: string; url: string } {
  return { type: name, url: `${base}/sobjects/${name}/${Id}` };
}

export function render(base: string, object: SObject, row: Row, names?: string[]): object {
  const fields = names
    ? [...names, "Id"].map((name) => requireField(object, name.trim()))
    : [...object.fields.values()];
  const values = fields.map((field) => [field.name, present(row, field)]);
  return { attributes: attributes(base, object, row), ...Object.fromEntries(values) };
}

export function requireRow(org: Org, object: SObject, id: string): Row {
  const row = org.find(object, id);
  if (row) return row;
  if (!org.find(object, id, org.recycleBin(object))) throw notFound();
  throw new SalesforceError("ENTITY_IS_DELETED", "entity is deleted", { fields: [], status: 404 });
}

/** The records that an external id names. */
export function matching(org: Org, object: SObject, name: string, value: unknown): Row[] {
  const field = object.fields.get(name.toLowerCase());
  if (!field || !isIdLookup(field))
    throw notFound(`Provided external ID field does not exist or is not accessible: ${name}`);
  if (field.name === "Id") return [requireRow(org, object, String(value))];
  const wanted = String(coerce(field, value)).toLowerCase();
  return org
    .rows(object)
    .all()
    .filter((row) => row[field.name] !== null && String(row[field.name]).toLowerCase() === wanted);
}

/** The parent that `Account: {Code__c: "A1"}` names. */
function parentByExternalId(org: Org, field: Field, { attributes: given, ...keys }: Record<string, unknown>): string {
  const [key, ...others] = Object.entries(keys);
  if (!key || others.length > 0)
    throw new SalesforceError("INVALID_FIELD", `${field.relationship} must be given by exactly one external ID field`);
  const target = org.object(String(isObject(given) ? given.type : field.targets[0]));
  const [parent, second] = matching(org, target, ...key);
  if (parent && !second) return parent.Id;
  const problem = parent ? "matches more than one record" : "not found";
  throw new SalesforceError(
    "INVALID_FIELD",
    `Foreign key external ID: ${key[1]} ${problem} for field ${key[0]} in entity ${target.name}`,
  );
}

function referenceTo(org: Org, { name, targets }: Field, id: string): string {
  const parent = org.findAmong(targets, id);
  if (parent) return parent.row.Id;
  const fields = [name];
  if (org.findAmong(org.schema.keys(), id))
    throw new SalesforceError("FIELD_INTEGRITY_EXCEPTION", `${name}: id value of incorrect type: ${id}`, { fields });
  if (targets.map((target) => org.object(target)).some((object) => org.find(object, id, org.recycleBin(object))))
    throw new SalesforceError("ENTITY_IS_DELETED", "entity is deleted", { fields });
  if (isWellFormed(id))
    throw new SalesforceError("INVALID_CROSS_REFERENCE_KEY", "invalid cross reference id", { fields });
  throw new SalesforceError("MALFORMED_ID", `${name}: id value of incorrect type: ${id}`, { fields });
}

function readValues(org: Org, object: SObject, body: unknown, allowed: "createable" | "updateable"): Values {
  if (!isObject(body)) throw badJson("The request's body must be a JSON object");
  const values: Values = {};
  const locked: string[] = [];
  for (const [name, given] of Object.entries(body)) {
    if (name === "attributes" || (name.toLowerCase() === "id" && given === null)) continue;
    const link = parentField(object, name);
    const field = link ?? requireField(object, name, `No such column '${name}' on sobject of type ${object.name}`);
    if (field.name === "Id")
      throw new SalesforceError("INVALID_FIELD", "The Id field should not be specified in the sobject data.");
    if (!field[allowed]) locked.push(field.name);
    else if (link && !isObject(given))
      throw new SalesforceError(
        "INVALID_FIELD",
        `The value provided for foreign key reference ${name} is not a nested SObject`,
      );
    else {
      const value = link && isObject(given) ? parentByExternalId(org, link, given) : coerce(field, given);
      values[field.name] = field.type === "reference" && value ? referenceTo(org, field, String(value)) : value;
    }
  }
  if (locked.length === 0) return values;
  const message = `Unable to create/update fields: ${locked.join(", ")}. Please check the security settings of this field and verify that it is read/write for your profile or permission set.`;
  throw new SalesforceError("INVALID_FIELD_FOR_INSERT_UPDATE", message, { fields: locked });
}

/** Writes checked values over a record, or over a new one's defaults. */
export function save(org: Org, object: SObject, Id: string, given: Values, before?: Row): Row {
  const { userId } = org.settings;
  const now = timestamp(Math.floor(org.context.now() / 1000) * 1000);
  const stored = [...object.fields.values()].filter(({ type }) => type !== "address");
  const row: Row = {
    ...(before ?? Object.fromEntries(stored.map(({ name, initial }) => [name, initial]))),
    ...(before ? {} : { CreatedDate: now, CreatedById: userId }),
    LastModifiedDate: now,
    LastModifiedById: userId,
    SystemModstamp: now,
    ...given,
    Id,
  };
  if (object.fields.has("ownerid") && !row.OwnerId) {
    if (before)
      throw new SalesforceError("INVALID_CROSS_REFERENCE_KEY", "Owner ID: owner cannot be blank", {
        fields: ["OwnerId"],
      });
    row.OwnerId = userId;
  }
  for (const { name, picklist } of stored) {
    const listed = picklist.find((value) => value.toLowerCase() === String(row[name]).toLowerCase());
    if (listed) row[name] = listed;
  }
  if (isCustom(object.name)) row.Name ??= Id.slice(0, 15);
  const absent = stored.filter(({ name, required }) => required && row[name] === null);
  if (absent.length > 0) throw missing(absent.map(({ name }) => name));
  applyRules({ org, object, row, before, given });
  // A case's Comments field holds nothing: writing to it adds a comment.
  const comment = object.name === "Case" && row.Comments;
  if (comment) row.Comments = null;
  const write = (): unknown => org.rows(object).put(Id, row);
  // Whether such a write shows as a change would depend on the second in which it was made.
  if (before && stored.every(({ name }) => STAMPS.includes(name) || row[name] === before[name]))
    org.context.changes.unseen(write);
  else write();
  if (comment) create(org, org.object("CaseComment"), { ParentId: Id, CommentBody: comment });
  updateRelated(org, object, row);
  return row;
}

function allow(object: SObject, action: "create" | "delete"): void {
  if (object.forbids?.includes(action))
    throw new SalesforceError("INVALID_TYPE_FOR_OPERATION", `entity type ${object.name} does not support ${action}`);
}

function requireActiveOwner(org: Org, { name }: SObject, { OwnerId }: Values, before?: Row): void {
  if (OwnerId === before?.OwnerId || org.findAmong(["User"], OwnerId)?.row.IsActive !== false) return;
  const message = `operation performed with inactive user [${OwnerId}] as owner of ${name.toLowerCase()}`;
  throw new SalesforceError("INACTIVE_OWNER_OR_USER", message, { fields: [] });
}

export function create(org: Org, object: SObject, body: unknown): Row {
  allow(object, "create");
  const values = readValues(org, object, body, "createable");
  requireActiveOwner(org, object, values);
  return save(org, object, newId(org.context, object.prefix), values);
}

export function update(org: Org, object: SObject, row: Row, body: unknown): Row {
  const values = readValues(org, object, body, "updateable");
  requireActiveOwner(org, object, values, row);
  return save(org, object, row.Id, values, row);
}

export function destroy(org: Org, object: SObject, { Id }: Row): void {
  allow(object, "delete");
  // An earlier step of a cascade may have changed or deleted it.
  const row = org.rows(object).get(Id);
  if (!row) return;
  requireDeletable(org, object, row);
  org.rows(object).delete(Id);
  org.recycleBin(object).put(Id, { ...row, IsDeleted: true, SystemModstamp: timestamp(org.context.now()) });
  for (const { object: child, field } of linksTo(org.schema, object)) {
    for (const other of org
      .rows(child)
      .all()
      .filter((candidate) => candidate[field.name] === Id)) {
      // Records that a cascade deletes count as the agent's changes, and not as bookkeeping.
      if (field.cascades) destroy(org, child, other);
      else org.context.changes.asBookkeeping(() => org.rows(child).put(other.Id, { ...other, [field.name]: null }));
    }
  }
  updateRelated(org, object, row);
}
