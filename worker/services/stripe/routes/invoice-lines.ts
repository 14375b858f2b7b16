import { Unsupported } from "../../kit/errors.ts";
import type { Account } from "../account.ts";
import { findDraft } from "../billing/invoices.ts";
import type { Invoice, Line } from "../entities.ts";
import { noSuch } from "../errors.ts";
import { type Operation, type Operations, operation } from "../operation.ts";
import { PAGING, page } from "../paging.ts";
import * as p from "../params.ts";
import { createItem, ITEM, removeItem, UNSERVED_ON_ITEM, updateItem } from "./invoice-items.ts";

const UNSERVED = `${UNSERVED_ON_ITEM} tax_amounts`;
const lineId = p.required(p.text);

function findLine({ lines }: Invoice, id: string, param?: string): Line {
  const line = lines.data.find((one) => one.id === id);
  if (!line) throw noSuch("line_item", id, param);
  return line;
}

function itemBehind(draft: Invoice, id: string, param?: string): string {
  const { invoice_item } = findLine(draft, id, param);
  if (!invoice_item) throw new Unsupported("changing the line for a subscription's period");
  return invoice_item;
}

/** An operation that does `change` to a draft for each of `lines`. */
function eachLine<Given>(
  line: p.Param<Given>,
  change: (account: Account, draft: Invoice, line: Given) => void,
): Operation {
  return operation({ lines: p.required(p.listOf(line)), invoice_metadata: p.metadata }, "", (account, params, id) => {
    const draft = findDraft(account, id);
    for (const given of params.lines) change(account, draft, given);
    return account.update("invoices", id, { metadata: params.invoice_metadata });
  });
}

export const invoiceLines: Operations = {
  "invoices.addLines": eachLine(p.fields(ITEM, `${UNSERVED} invoice_item`), (account, { id, customer }, line) =>
    createItem(account, { ...line, customer, invoice: id }),
  ),
  "invoices.updateLines": eachLine(p.fields({ ...ITEM, id: lineId }, UNSERVED), (account, draft, { id, ...changes }) =>
    updateItem(account, changes, itemBehind(draft, id, "lines")),
  ),
  "invoices.removeLines": eachLine(
    p.fields({ id: lineId, behavior: p.required(p.oneOf("delete", "unassign")) }),
    (account, draft, { id, behavior }) => removeItem(account, itemBehind(draft, id, "lines"), behavior === "delete"),
  ),
  "invoices.updateLineItem": operation(ITEM, UNSERVED, (account, params, id, invoice) => {
    updateItem(account, params, itemBehind(findDraft(account, invoice), id));
    return findLine(account.find("invoices", invoice), id);
  }),
  "invoices.listLineItems": operation(PAGING, "", (account, params, id) =>
    page(account, "_lines", params, account.find("invoices", id).lines.data),
  ),
};
