import { didYouMean } from "../../../core/schema/suggest.ts";
import type { ServiceRecord } from "../../../core/schema/trace.ts";
import { Unsupported } from "../kit/errors.ts";
import type { ServiceContext, StartingState } from "../kit/service.ts";
import { dangling, type Place, StateMistake } from "../kit/starting-state.ts";
import { attempt, SalesforceError } from "./errors.ts";
import { isWellFormed, longId, ORG_ID } from "./ids.ts";
import { customizationsOf } from "./objects/custom.ts";
import { isCustom, type SObject, type Value } from "./objects/schema.ts";
import { STANDARD } from "./objects/standard.ts";
import { coerce, timestamp } from "./objects/values.ts";
import { newId, Org } from "./org.ts";
import { save } from "./records.ts";

type Values = Record<string, Value>;

const USER_ID = longId("005000000000001");

function withIdField({ id, ...record }: ServiceRecord): ServiceRecord {
  return id === undefined ? record : { Id: id, ...record };
}

function readValues(org: Org, object: SObject, record: ServiceRecord, place: Place): Values {
  const values: Values = {};
  for (const [name, given] of Object.entries(record)) {
    if (name === "attributes" || name === "Id") continue;
    const field = object.fields.get(name.toLowerCase());
    if (!field) {
      const known = [...object.fields.values()].map((other) => other.name);
      const hint = didYouMean(name, known) || "; a custom field's name ends in __c";
      throw new StateMistake([...place, name], `is not a field of ${object.name}${hint}`);
    }
    if (field.type === "address")
      throw new StateMistake([...place, name], `give its parts, such as ${name.replace("Address", "City")}`);
    const value = attempt(() =>
      coerce(field, Array.isArray(given) && field.type === "multipicklist" ? given.join(";") : given),
    );
    if (value instanceof SalesforceError) throw new StateMistake([...place, name], value.message);
    const parent = org.findAmong(field.targets, value);
    if (field.type === "reference" && value !== null && !parent) {
      const ids = field.targets.flatMap((target) =>
        org
          .rows(org.object(target))
          .all()
          .map(({ Id }) => Id),
      );
      throw dangling([...place, name], value, field.targets.join(" or "), ids);
    }
    values[field.name] = parent?.row.Id ?? value;
  }
  return values;
}

/** Fills in what the API would require, and reads a derived value as the one that it would follow from. */
function complete(object: SObject, id: string, values: Values, now: string): Values {
  const filled = { ...values };
  if (object.fields.has("lastname") && typeof values.Name === "string" && !values.LastName) {
    const words = values.Name.split(/\s+/);
    filled.LastName = words.pop() ?? null;
    filled.FirstName ??= words.join(" ") || null;
  }
  if (object.name === "User") {
    filled.Email ??= String(values.Username).includes("@")
      ? String(values.Username)
      : `${id.toLowerCase()}@example.com`;
    filled.Username ??= filled.Email;
  }
  if (object.name === "Opportunity")
    filled.StageName ??= values.IsWon ? "Closed Won" : values.IsClosed ? "Closed Lost" : "Prospecting";
  if (object.name === "Case" && values.IsClosed) filled.Status ??= "Closed";
  if (object.name === "Task" && values.IsClosed) filled.Status ??= "Completed";
  if (object.name === "Event" && !values.IsAllDayEvent) {
    filled.StartDateTime ??= values.ActivityDateTime ?? values.ActivityDate ?? now;
    if (!values.EndDateTime) filled.DurationInMinutes ??= 60;
  }
  if (values.CreatedDate) filled.LastModifiedDate ??= values.CreatedDate;
  filled.SystemModstamp ??= filled.LastModifiedDate ?? now;
  const byType: Values = { string: `${object.name} ${id}`, date: now.slice(0, 10), double: 1, currency: 0 };
  for (const { name, type, required, picklist } of object.fields.values())
    if (required) filled[name] ??= picklist[0] ?? byType[type] ?? null;
  return filled;
}

export function setUp(context: ServiceContext, given: StartingState): void {
  const standard = Object.keys(STANDARD);
  const stray = Object.keys(given).find((name) => !standard.includes(name) && !isCustom(name));
  if (stray)
    throw new StateMistake(
      [stray],
      `is not an object${didYouMean(stray, standard) || "; a custom object's name ends in __c"}`,
    );
  const state = Object.fromEntries(Object.entries(given).map(([name, records]) => [name, records.map(withIdField)]));

  const Username = String(context.config.USERNAME ?? "agent@example.com");
  state.User ??= [];
  let caller = state.User.find((user) => (user.Username ?? user.Email) === Username);
  if (!caller) {
    caller = {
      Username,
      Name: "Integration User",
      Id: state.User.some(({ Id }) => longId(String(Id)) === USER_ID) ? undefined : USER_ID,
    };
    state.User.push(caller);
  }
  caller.Id ??= newId(context, "005");
  state.Organization ??= [{ Id: ORG_ID, Name: "Example", OrganizationType: "Enterprise Edition" }];
  const org = new Org(context, {
    custom: customizationsOf(state, context.config.FIELDS),
    userId: String(caller.Id),
    hasRealIds: Object.values(state)
      .flat()
      .every(({ Id }) => Id === undefined || isWellFormed(String(Id))),
    accessToken: String(context.config.ACCESS_TOKEN ?? `${ORG_ID.slice(0, 15)}!${context.randomId(64)}`),
  });

  // Every id is there before any record is read, so that records may point to later ones.
  const pending = [...org.schema.values()].flatMap((object) =>
    (state[object.name] ?? []).map((record, at) => {
      const Id = String(record.Id ?? newId(context, object.prefix));
      if (org.find(object, Id)) throw new StateMistake([object.name, at, "Id"], `"${Id}" is used twice`);
      org.rows(object).put(Id, { Id, ...(record.CaseNumber ? { CaseNumber: String(record.CaseNumber) } : {}) });
      return { object, record, Id, place: [object.name, at] };
    }),
  );
  const now = timestamp(Math.floor(context.now() / 1000) * 1000);
  for (const { object, record, Id, place } of pending) {
    const values = complete(object, Id, readValues(org, object, record, place), now);
    try {
      save(org, object, Id, values);
    } catch (error) {
      if (error instanceof Unsupported) throw new StateMistake(place, `${error.message} are not supported`);
      throw error instanceof SalesforceError ? new StateMistake(place, error.message) : error;
    }
  }
}
