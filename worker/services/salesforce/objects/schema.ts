import { Unsupported } from "../../kit/errors.ts";
import { SalesforceError, unknownName } from "../errors.ts";
import { type Definition, STANDARD } from "./standard.ts";

export type Value = string | number | boolean | null;
export type Row = Record<string, Value> & { Id: string };

export interface Field {
  name: string;
  /** As `describe` has it, but `long` is a text area that cannot be filtered. */
  type: string;
  required: boolean;
  createable: boolean;
  updateable: boolean;
  targets: string[];
  relationship?: string;
  /** The parent's name for the records that point to it. */
  children?: string;
  cascades: boolean;
  picklist: string[];
  initial: Value;
  /** This is set only if it differs from the default for the field's name or type. */
  length?: number;
}

export interface SObject extends Omit<Definition, "fields" | "picklists"> {
  name: string;
  /** By name in lower case. */
  fields: Map<string, Field>;
}

/** By name in lower case. */
export type Schema = Map<string, SObject>;

/** An org's custom fields, by object, in the notation of `Definition.fields`. */
export type Customizations = Record<string, string[]>;

const SYSTEM = `IsDeleted:boolean# CreatedDate:datetime# CreatedById>User# LastModifiedDate:datetime#
  LastModifiedById>User# SystemModstamp:datetime#`;

export const isCustom = (name: string): boolean => /^[a-z]\w*__c$/i.test(name);

function parseField(text: string, picklists: Record<string, string>, customObjects: string[]): Field {
  const [, name = "", type, targets, children, flags = ""] =
    /^(\w+)(?::(\w+))?(?:>([\w|]+)(?:\.(\w+))?)?(.*)$/.exec(text) ?? [];
  const picklist = picklists[name]?.split(/,\s*/) ?? [];
  return {
    name,
    type: targets ? "reference" : (type ?? "string"),
    required: flags.includes("!"),
    createable: !flags.includes("#"),
    updateable: !/[#^]/.test(flags),
    targets: targets?.split("|").flatMap((target) => (target === "__c" ? customObjects : target)) ?? [],
    relationship: targets && name.replace(/Id$/, "").replace(/__c$/, "__r"),
    children,
    cascades: flags.includes("*"),
    length: Number(/\d+/.exec(flags)?.[0]) || undefined,
    picklist: picklist.map((value) => value.replace(/^=/, "")),
    initial: type === "boolean" ? false : (picklist.find((value) => value.startsWith("="))?.slice(1) ?? null),
  };
}

export function buildSchema(custom: Customizations): Schema {
  const customObjects = Object.keys(custom).filter(isCustom);
  const definitions = customObjects.map((name, at): [string, Definition] => [
    name,
    { prefix: `a${at.toString(36).padStart(2, "0")}`, fields: "Name(80) OwnerId>User|Group", complete: true },
  ]);
  return new Map(
    [...Object.entries(STANDARD), ...definitions].map(([name, { picklists = {}, ...definition }]) => {
      const texts = [...`Id:id# ${definition.fields} ${SYSTEM}`.split(/\s+/), ...(custom[name] ?? [])];
      const fields = texts.map((text) => parseField(text, picklists, customObjects));
      const byName = new Map(fields.map((field) => [field.name.toLowerCase(), field]));
      return [name.toLowerCase(), { ...definition, name, fields: byName }];
    }),
  );
}

export function requireObject(schema: Schema, name: string, rejection?: SalesforceError): SObject {
  const object = schema.get(name.toLowerCase());
  if (object) return object;
  const invalid = new SalesforceError("INVALID_TYPE", `sObject type '${name}' is not supported.`);
  throw unknownName(name, [...schema.keys()], `the object ${name}`, rejection ?? invalid);
}

/** Standard fields that come with a feature, such as person accounts or several currencies, which an org may have. */
const OF_A_FEATURE = new RegExp(
  `^(${[
    "(Is)?Person\\w+|\\w+__pc|CurrencyIsoCode|\\w*(State|Country)Code|Division|Connection\\w+Id",
    "IsPartner|IsBuyer|ChannelProgram\\w*|PartnerAccountId|OperatingHoursId|DandbCompanyId|IsPriorityRecord",
    "ActionCadence\\w+|ActivityMetric\\w*|First(Call|Email)DateTime|ScoreIntelligenceId|TitleType|DepartmentGroup",
    "BuyerAttributes|Sla(Start|Exit)Date|IsStopped|StopStartDate|MilestoneStatus|ServiceContractId|FeedItemId",
  ].join("|")})$`,
  "i",
);

const CUSTOM_HINT =
  "If you are attempting to use a custom field, be sure to append the '__c' after the custom field name. Please reference your WSDL or the describe call for the appropriate names.";

export function requireField(
  object: SObject,
  name: string,
  message = `No such column '${name}' on entity '${object.name}'. ${CUSTOM_HINT}`,
): Field {
  const field = object.fields.get(name.toLowerCase());
  if (field) return field;
  const what = `the field ${object.name}.${name}`;
  if (!isCustom(object.name) && !isCustom(name) && OF_A_FEATURE.test(name)) throw new Unsupported(what);
  const rejection = new SalesforceError("INVALID_FIELD", message);
  throw object.complete ? rejection : unknownName(name, [...object.fields.keys()], what, rejection);
}

export function parentField(object: SObject, relationship: string): Field | undefined {
  return [...object.fields.values()].find((field) => field.relationship?.toLowerCase() === relationship.toLowerCase());
}

export interface ChildLink {
  object: SObject;
  field: Field;
}

/** Every field, of any object, that can point to this one. */
export function linksTo(schema: Schema, parent: SObject): ChildLink[] {
  return [...schema.values()].flatMap((object) =>
    [...object.fields.values()]
      .filter(({ targets }) => targets.includes(parent.name))
      .map((field) => ({ object, field })),
  );
}

export function requireChildren(schema: Schema, parent: SObject, name: string): ChildLink {
  const links = linksTo(schema, parent);
  const link = links.find(({ field }) => field.children?.toLowerCase() === name.toLowerCase());
  if (link) return link;
  // The name of a custom child relationship is only our guess, unless the config gives it.
  if (/__r$/i.test(name) && links.some(({ field }) => isCustom(field.name)))
    throw new Unsupported(`the relationship ${parent.name}.${name}; name it in the FIELDS setting`);
  const rejection = new SalesforceError("INVALID_TYPE", `Didn't understand relationship '${name}' of ${parent.name}.`);
  const known = links.flatMap(({ object, field }) => [object.name, field.children ?? ""]);
  throw unknownName(name, known, `the relationship ${parent.name}.${name}`, rejection);
}
