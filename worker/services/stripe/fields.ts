import type { Fields } from "../../../core/preflight/finding.ts";
import { anyValue } from "../kit/fields.ts";
import { BLANKS, blankOf } from "./blanks.ts";
import type { Kind } from "./entities.ts";
import { OPERATIONS } from "./routes/index.ts";
import { CHOICES } from "./state/rows.ts";

/** These fields have no default value, because a record gets them when it is created or later. */
const COMPUTED: Partial<Record<Kind, string>> = {
  refunds: "failure_reason failure_balance_transaction",
  credit_notes:
    "amount currency type subtotal subtotal_excluding_tax total total_excluding_tax pre_payment_amount post_payment_amount",
};

/** Stripe has values that a starting record may not have, so a starting record's choices are not the full list. */
const FURTHER_VALUES: Record<string, string[]> = {
  "disputes.status": ["prevented", "appeal_needs_response", "appeal_under_review"],
};
const ENUMERATIONS = ["status", "collection_method", "duration"];

/** An operation may store any parameter under its own name: `paymentIntents.update` in `payment_intents`. */
function writtenTo(kind: Kind): string[] {
  return Object.entries(OPERATIONS).flatMap(([name, { parameters }]) => {
    const [, resource = "", verb = ""] = /^(.*)\.(\w+)$/.exec(name) ?? [];
    const collection = resource.replace(/\.|(?=[A-Z])/g, "_").toLowerCase();
    return collection === kind && !/^(list|search|retrieve)/.test(verb) ? parameters : [];
  });
}

function fieldsOfKind(kind: Kind): Fields {
  const fields = anyValue([...Object.keys(blankOf(kind, COMPUTED[kind])), ...writtenTo(kind)]);
  for (const name of ENUMERATIONS) {
    const key = `${kind}.${name}`;
    if (CHOICES[key]) fields[name] = [...CHOICES[key].split(" "), ...(FURTHER_VALUES[key] ?? [])];
  }
  return fields;
}

export const FIELDS: Record<string, Fields> = Object.fromEntries(
  (Object.keys(BLANKS) as Kind[]).filter((kind) => !kind.startsWith("_")).map((kind) => [kind, fieldsOfKind(kind)]),
);
