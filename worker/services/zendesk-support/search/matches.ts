import { Unsupported } from "../../kit/errors.ts";
import type { Account } from "../account.ts";
import type { Stamped } from "../entities.ts";
import { ZendeskError } from "../errors.ts";
import { hasWords, parseTerms } from "./comparisons.ts";
import { ORDERED, searchables } from "./keywords.ts";

export type Match = Stamped & { result_type: string };

export interface Found {
  matches: Match[];
  /** From `order_by:` and `sort:` in the query. */
  orderBy?: string;
  sort?: string;
}

const SETTINGS = ["type", "order_by", "sort"];
const ALIASES = /^(requester|submitter|assignee|group|organization)_id$|^(created|updated|solved)_at$/;

export const badSearch = (why: string): ZendeskError => new ZendeskError(422, "invalid", `Invalid search: ${why}`);

/** Every term must hold, except that a keyword given twice with `:` matches either value. */
export function findMatches(account: Account, query: string, onlyType?: string): Found {
  const kinds = searchables(account);
  const known = [...SETTINGS, ...Object.values(kinds).flatMap(({ keywords }) => Object.keys(keywords))];
  const parsed = parseTerms(query, (word) => known.includes(word)).map((term) => ({
    ...term,
    keyword: term.keyword?.replace(ALIASES, "$1$2"),
  }));
  const settingOf = (name: string): string | undefined => parsed.find(({ keyword }) => keyword === name)?.value;
  const typeTerms = parsed.filter(({ keyword }) => keyword === "type");
  const terms = parsed.filter(({ keyword = "" }) => !SETTINGS.includes(keyword));
  const unknown = typeTerms.find(({ value }) => !Object.hasOwn(kinds, value));
  if (unknown) throw new Unsupported(`searching for type:${unknown.value}`);
  const types = typeTerms.filter(({ negated }) => !negated).map(({ value }) => value);
  const searched = Object.entries(kinds)
    .filter(([type]) => type === (onlyType ?? type) && (types.length === 0 || types.includes(type)))
    .filter(([type]) => !typeTerms.some(({ negated, value }) => negated && value === type));
  for (const { keyword, operator } of terms) {
    if (!keyword) continue;
    if (!searched.some(([, { keywords }]) => Object.hasOwn(keywords, keyword)))
      throw new Unsupported(`the search keyword "${keyword}"`);
    if (operator !== ":" && !ORDERED.includes(keyword)) throw new Unsupported(`${keyword}${operator} in a search`);
  }
  const groups = [
    ...Map.groupBy(terms, (term, at) => (term.operator === ":" && !term.negated && term.keyword) || at).values(),
  ];
  const matches = searched
    .filter(([, { keywords }]) => terms.every(({ keyword }) => !keyword || Object.hasOwn(keywords, keyword)))
    .flatMap(([result_type, { all, texts, keywords }]) => {
      const holds = (item: Stamped, term: (typeof terms)[number]): boolean =>
        term.negated !== (term.keyword ? keywords[term.keyword]?.(item, term) : hasWords(texts(item), term));
      const found = all().filter((item) => groups.every((group) => group.some((term) => holds(item, term))));
      return found.map((item) => ({ ...item, result_type }));
    });
  return { matches, orderBy: settingOf("order_by"), sort: settingOf("sort") };
}
