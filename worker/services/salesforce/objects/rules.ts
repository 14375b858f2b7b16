import { DateTime } from "luxon";
import { Unsupported } from "../../kit/errors.ts";
import { SalesforceError } from "../errors.ts";
import type { Org } from "../org.ts";
import type { Row, SObject, Value } from "./schema.ts";
import { STAGES } from "./standard.ts";
import { millisOf, timestamp } from "./values.ts";

export interface Saving {
  org: Org;
  object: SObject;
  row: Row;
  before?: Row;
  given: Record<string, Value>;
}

interface Draft extends Saving {
  now: string;
  changed(field: string): boolean;
  /** Sets the fields that the caller did not. */
  fill(values: Record<string, Value | undefined>): void;
  parent(field: string): Row | undefined;
}

const MINUTE = 60_000;
const DAY_MINUTES = 1440;

const integrity = (message: string, ...fields: string[]): SalesforceError =>
  new SalesforceError("FIELD_INTEGRITY_EXCEPTION", message, { fields });

export const missing = (fields: string[]): SalesforceError =>
  new SalesforceError("REQUIRED_FIELD_MISSING", `Required fields are missing: [${fields.join(", ")}]`, { fields });

function person({ row }: Draft): void {
  row.Name = [row.FirstName, row.MiddleName, row.LastName, row.Suffix].filter(Boolean).join(" ");
}

function activity({ org, row, before, changed, fill, parent }: Draft): void {
  if (row.IsRecurrence) throw new Unsupported("recurring tasks and events");
  if (before && !changed("WhoId") && !changed("WhatId")) return;
  if (row.WhatId && org.findAmong(["Lead"], row.WhoId) && !org.findAmong(["Contact"], row.WhoId))
    throw integrity("Related To ID: cannot specify whatID with lead whoID", "WhatId");
  const account = org.findAmong(["Account"], row.WhatId)?.row.Id;
  fill({ AccountId: account ?? parent("WhatId")?.AccountId ?? parent("WhoId")?.AccountId });
}

function eventTimes({ row, given, changed }: Draft): void {
  const allDay = row.IsAllDayEvent === true;
  const startField = ["StartDateTime", allDay ? "ActivityDate" : "ActivityDateTime"].find((name) => given[name]);
  const startText = row[startField ?? "StartDateTime"];
  if (!startText) throw missing([allDay ? "ActivityDate" : "ActivityDateTime"]);
  const start = millisOf(allDay ? String(startText).slice(0, 10) : startText);
  // An all-day event ends on its last day, and not after it.
  const extra = allDay ? DAY_MINUTES : 0;
  const end = given.EndDateTime && millisOf(allDay ? String(given.EndDateTime).slice(0, 10) : given.EndDateTime);
  const minutes = end ? Math.round((Number(end) - start) / MINUTE) + extra : (row.DurationInMinutes ?? (extra || null));
  if (typeof minutes !== "number") throw missing(["DurationInMinutes"]);
  if (minutes < extra) throw integrity("The end of an event cannot be before its start", "EndDateTime");
  if (given.DurationInMinutes && changed("DurationInMinutes") && given.DurationInMinutes !== minutes)
    throw integrity("DurationInMinutes and EndDateTime do not agree", "DurationInMinutes");
  if (minutes > 14 * DAY_MINUTES) throw integrity("An event can't last longer than 14 days.", "DurationInMinutes");
  row.DurationInMinutes = minutes;
  row.StartDateTime = timestamp(start);
  row.EndDateTime = timestamp(start + (minutes - extra) * MINUTE);
  row.ActivityDateTime = allDay ? null : row.StartDateTime;
  row.ActivityDate = row.StartDateTime.slice(0, 10);
  row.EndDate = row.EndDateTime.slice(0, 10);
}

/** What Salesforce works out, and checks, when a record is saved. */
const RULES: Record<string, (draft: Draft) => void> = {
  Contact: person,
  Lead(draft) {
    if (draft.before?.IsConverted)
      throw new SalesforceError("CANNOT_UPDATE_CONVERTED_LEAD", "cannot reference converted lead");
    person(draft);
  },
  User(draft) {
    const { org, object, row, before, fill } = draft;
    if (
      org
        .rows(object)
        .all()
        .some(({ Id, Username }) => Id !== row.Id && Username === row.Username)
    )
      throw new SalesforceError("DUPLICATE_USERNAME", "Duplicate Username.", { fields: ["Username"] });
    if (!DateTime.utc().setZone(String(row.TimeZoneSidKey)).isValid) {
      const message = `Time Zone: bad value for restricted picklist field: ${row.TimeZoneSidKey}`;
      throw new SalesforceError("INVALID_OR_NULL_FOR_RESTRICTED_PICKLIST", message, { fields: ["TimeZoneSidKey"] });
    }
    if (!before) fill({ IsActive: true });
    person(draft);
  },
  Opportunity({ row, before, now, changed, fill }) {
    if (changed("StageName")) {
      const stage = String(row.StageName);
      const [Probability = row.Probability, ForecastCategory = "Pipeline"] = STAGES[stage] ?? [];
      fill({ Probability, ForecastCategory, ForecastCategoryName: ForecastCategory });
      fill({ IsClosed: stage.startsWith("Closed"), IsWon: stage === "Closed Won", LastStageChangeDate: before && now });
    }
    const { year, quarter } = DateTime.fromISO(String(row.CloseDate));
    const ExpectedRevenue = row.Amount === null ? null : (Number(row.Amount) * Number(row.Probability)) / 100;
    fill({ ExpectedRevenue, FiscalYear: year, FiscalQuarter: quarter, Fiscal: `${year} ${quarter}` });
  },
  PricebookEntry({ fill, parent }) {
    const product = parent("Product2Id");
    fill({ Name: product?.Name, ProductCode: product?.ProductCode });
  },
  OpportunityLineItem({ row, given, fill, parent }) {
    const entry = parent("PricebookEntryId");
    if (entry) fill({ Product2Id: entry.Product2Id, ListPrice: entry.UnitPrice });
    const product = parent("Product2Id");
    const units = Number(row.Quantity) * (1 - Number(row.Discount) / 100);
    if (given.TotalPrice) fill({ UnitPrice: Number(given.TotalPrice) / units });
    if (row.UnitPrice === null) throw integrity("unit price or total price must be specified", "UnitPrice");
    fill({ TotalPrice: Math.round(Number(row.UnitPrice) * units * 100) / 100, ProductCode: product?.ProductCode });
    fill({ Name: [parent("OpportunityId")?.Name, product?.Name].filter(Boolean).join(" ") });
  },
  CampaignMember({ org, object, row, fill }) {
    if (!row.LeadId && !row.ContactId) throw missing(["ContactId"]);
    const isSame = (other: Row): boolean =>
      ["CampaignId", "LeadId", "ContactId"].every((key) => other[key] === row[key]);
    if (
      org
        .rows(object)
        .all()
        .some((other) => other.Id !== row.Id && isSame(other))
    )
      throw new SalesforceError("DUPLICATE_VALUE", "Already a campaign member.");
    fill({ HasResponded: row.Status === "Responded" });
  },
  Contract({ org, object, row, fill }) {
    row.ContractNumber ??= org.nextNumber(object, "ContractNumber", 100);
    const end = DateTime.fromISO(String(row.StartDate)).plus({ months: Number(row.ContractTerm), days: -1 });
    if (row.StartDate && row.ContractTerm) fill({ EndDate: end.toISODate() });
  },
  Order({ org, object, row }) {
    row.OrderNumber ??= org.nextNumber(object, "OrderNumber", 100);
    row.TotalAmount ??= 0;
  },
  Case({ org, object, row, now, changed, fill, parent }) {
    row.CaseNumber ??= org.nextNumber(object, "CaseNumber", 1000);
    if (changed("Status")) {
      fill({ IsClosed: String(row.Status).startsWith("Closed") });
      fill({ ClosedDate: row.IsClosed ? now : null });
    }
    if (!changed("ContactId")) return;
    const contact = parent("ContactId");
    row.AccountId ??= contact?.AccountId ?? null;
    fill({ ContactEmail: contact?.Email, ContactPhone: contact?.Phone });
    fill({ ContactMobile: contact?.MobilePhone, ContactFax: contact?.Fax });
  },
  Task(draft) {
    const { row, now, changed, fill } = draft;
    activity(draft);
    fill({ IsHighPriority: row.Priority === "High" });
    if (!changed("Status")) return;
    fill({ IsClosed: row.Status === "Completed" });
    fill({ CompletedDateTime: row.IsClosed ? now : null });
  },
  Event(draft) {
    activity(draft);
    eventTimes(draft);
  },
};

export function applyRules(saving: Saving): void {
  const { org, object, row, before, given } = saving;
  RULES[object.name]?.({
    ...saving,
    now: String(row.LastModifiedDate),
    changed: (field) => row[field] !== before?.[field],
    fill(values) {
      for (const [field, value] of Object.entries(values)) row[field] = given[field] ?? value ?? null;
    },
    parent: (field) => org.findAmong(object.fields.get(field.toLowerCase())?.targets ?? [], row[field])?.row,
  });
}
