import type { Account } from "./account.ts";
import type { Ticket, TicketField } from "./entities.ts";
import { invalid } from "./errors.ts";

const FORMATS: Record<string, RegExp> = {
  integer: /^[-+]?\d+$/,
  decimal: /^[-+]?\d*[.,]?\d+$/,
  date: /^\d{4}-\d\d-\d\d/,
};

type Format = Pick<TicketField, "type" | "title" | "custom_field_options">;

const ANY_TEXT: Format = { type: "text", title: "Field" };

function stored({ type, title, custom_field_options: options }: Format, value: unknown): unknown {
  if (type === "checkbox") return ["true", "1"].includes(String(value));
  if (value === null || value === undefined || value === "") return null;
  const values = [value].flat().map(String);
  const isOption = (one: string): boolean => options?.some((option) => option.value === one) ?? true;
  if (FORMATS[type]?.test(String(value)) === false || !values.every(isOption))
    throw invalid("custom_fields", `${title}: is invalid`);
  return type === "multiselect" ? values : value;
}

/** Sets the given fields and keeps the others. A drop-down's value is one of the ticket's tags too. */
export function setCustomFields(account: Account, ticket: Ticket, given: Ticket["custom_fields"]): void {
  // If a scenario declares no custom fields, any field is accepted as a text field.
  const isOpen = account.fields.all().length === 0;
  for (const { id, value: sent } of given) {
    const field = isOpen ? ANY_TEXT : account.fields.get(id);
    if (!field) throw invalid("custom_fields", `Ticket field: ${id} does not exist`);
    const value = stored(field, sent);
    const entry = ticket.custom_fields.find((one) => one.id === id);
    if (field.custom_field_options) {
      const kept = ticket.tags.filter((tag) => ![entry?.value].flat().includes(tag));
      ticket.tags = [...new Set([...kept, ...[value ?? []].flat().map(String)])];
    }
    if (entry) entry.value = value;
    else if (value !== null && value !== false) ticket.custom_fields.push({ id, value });
  }
}

/** The required fields that the ticket has no value in. */
export function unfilledFields({ fields }: Account, ticket: Ticket): TicketField[] {
  return fields.all().filter(({ id, required }) => {
    const value = ticket.custom_fields.find((one) => one.id === id)?.value ?? false;
    return required && (value === false || String(value) === "");
  });
}
