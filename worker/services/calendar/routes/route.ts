import { z } from "zod";
import { GoogleError } from "../../kit/google/errors.ts";
import { paginate } from "../../kit/paging.ts";
import type { ParameterType } from "../../kit/query.ts";
import type { Route as KitRoute } from "../../kit/routes.ts";
import type { Account } from "../account.ts";
import { EVENT_TYPES, ROLES, Zone } from "../entities.ts";
import { invalid } from "../errors.ts";

const Count = z.int().min(1);
const Properties = z.array(z.string().includes("="));

/** Every parameter of the API's paths and queries. */
export const Parameters = z
  .object({
    calendarId: z.string(),
    eventId: z.string(),
    ruleId: z.string(),
    setting: z.string(),
    alwaysIncludeEmail: z.boolean(),
    colorRgbFormat: z.boolean(),
    conferenceDataVersion: z.int().min(0).max(1),
    destination: z.string(),
    eventTypes: z.array(z.enum(EVENT_TYPES)),
    iCalUID: z.string(),
    maxAttendees: Count,
    maxResults: Count,
    minAccessRole: z.enum(ROLES),
    orderBy: z.enum(["startTime", "updated"]),
    originalStart: z.string(),
    pageToken: z.string(),
    privateExtendedProperty: Properties,
    q: z.string(),
    sendNotifications: z.boolean(),
    sendUpdates: z.enum(["all", "externalOnly", "none"]),
    sharedExtendedProperty: Properties,
    showDeleted: z.boolean(),
    showHidden: z.boolean(),
    showHiddenInvitations: z.boolean(),
    singleEvents: z.boolean(),
    supportsAttachments: z.boolean(),
    syncToken: z.string(),
    text: z.string(),
    timeMax: z.string(),
    timeMin: z.string(),
    timeZone: Zone,
    updatedMin: z.string(),
  })
  .partial();

export type Parameter = keyof typeof Parameters.shape;

/** The parameters that every Google API takes. */
export const STANDARD_PARAMETERS = [
  "alt",
  "fields",
  "key",
  "oauth_token",
  "access_token",
  "prettyPrint",
  "quotaUser",
  "userIp",
];

export function kindOf(name: string): ParameterType {
  const type = Object.hasOwn(Parameters.shape, name) && Parameters.shape[name as Parameter].unwrap().def.type;
  if (type === "boolean") return type;
  if (type === "number") return "integer";
  return type === "array" ? "repeated" : "string";
}

export interface ApiRequest {
  account: Account;
  params: z.infer<typeof Parameters> & { calendarId: string; eventId: string };
  body: Record<string, unknown>;
  ifMatch?: string;
}

/** Its path is under `/calendar/v3/`. */
export type Route = KitRoute<ApiRequest, Parameter>;

/** One page of items, in the order of their keys. The token holds a key, so that writes between pages shift nothing. */
export function pageOf<Item>(
  items: Item[],
  keyOf: (item: Item) => string,
  size: number,
  token?: string,
): { items: Item[]; nextPageToken?: string } {
  const sorted = items.map((item) => ({ item, key: keyOf(item) })).sort((a, b) => (a.key < b.key ? -1 : 1));
  const page = paginate(sorted, {
    size,
    cursor: token || undefined,
    keyOf: ({ key }) => key,
    invalidCursor: () => invalid("Invalid page token value."),
  });
  return { items: page.items.map(({ item }) => item), nextPageToken: page.next };
}

export function checkEtag({ ifMatch }: ApiRequest, etag: string): void {
  if (ifMatch && ifMatch !== "*" && ifMatch !== etag)
    throw new GoogleError(412, "conditionNotMet", "Precondition Failed");
}
