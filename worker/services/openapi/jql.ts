import type { Mapping } from "../../../core/openapi/document.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import { Unsupported } from "../kit/errors.ts";
import { wordsOf } from "../kit/words.ts";

type Test = (issue: Mapping) => boolean;

const SYNONYMS: Record<string, string> = { type: "issuetype", component: "components", issuekey: "key", issue: "key" };
/**
 * These fields may be empty on an issue. Every other field always has a value, so a missing one is unknown and not
 * empty.
 */
const OPTIONAL = ["assignee", "labels", "components", "resolution", "description", "parent", "duedate"];
const NAMES = ["id", "key", "name", "value", "accountId", "displayName", "emailAddress"];

const refusal = (what: string): Unsupported => new Unsupported(`${what} in JQL; pin the reply with a stub`);

function valuesOf(issue: Mapping, written: string): unknown[] {
  const name = Object.hasOwn(SYNONYMS, written) ? String(SYNONYMS[written]) : written;
  const fields: Mapping = { id: issue.id, key: issue.key, ...asMapping(issue.fields) };
  if (name === "text") return [fields.summary ?? [], fields.description ?? []].flat();
  fields.project ??= { key: String(issue.key).split("-")[0] };
  fields.statuscategory = asMapping(fields.status).statusCategory;
  if (fields[name] === undefined && !OPTIONAL.includes(name)) throw refusal(`"${name}", which ${issue.key} lacks,`);
  return [fields[name] ?? []].flat();
}

/** Rich text is a tree, whose leaves have `text`. */
const textOf = (value: unknown): string =>
  isMapping(value) ? [value.text ?? [], value.content ?? []].flat().map(textOf).join(" ") : String(value);

const isNamed = (value: unknown, name: string): boolean =>
  (isMapping(value) ? NAMES.flatMap((key) => value[key] ?? []) : [value]).some(
    (one) => String(one).toLowerCase() === name,
  );

/** Jira's search, as far as it needs no clock and no account: `=`, `!=`, `~`, `IN`, `IS EMPTY`, logic and one order. */
export function selectByJql(issues: Mapping[], jql: string): Mapping[] {
  const tokens: string[] =
    jql.toLowerCase().match(/"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[(),]|[=!~<>]+|[^\s(),=!~<>]+/g) ?? [];
  const take = (...words: string[]): boolean =>
    words.every((word, at) => tokens[at] === word) && Boolean(tokens.splice(0, words.length));
  const stuck = (): Unsupported => refusal(tokens[0] ? `"${tokens[0]}"` : "an unfinished clause");
  const word = (): string => {
    if (!tokens[0] || /^[(),=!~<>]|^(empty|null)$/.test(tokens[0]) || tokens[1] === "(") throw stuck();
    return String(tokens.shift())
      .replace(/^(["'])(.*)\1$/s, "$2")
      .replace(/\\(.)/g, "$1");
  };
  const closed = <Inner>(inner: Inner): Inner => {
    if (!take(")")) throw stuck();
    return inner;
  };
  const joined = <Part>(joiner: string, part: () => Part): Part[] => {
    const parts = [part()];
    while (take(joiner)) parts.push(part());
    return parts;
  };
  function clause(): Test {
    if (take("(")) return closed(either());
    if (take("not")) {
      const inner = clause();
      return (issue) => !inner(issue);
    }
    const field = word();
    const count = (issue: Mapping): number => valuesOf(issue, field).length;
    if (take("is", "empty") || take("is", "null") || (field === "resolution" && take("=", "unresolved")))
      return (issue) => count(issue) === 0;
    if (take("is", "not", "empty") || take("is", "not", "null")) return (issue) => count(issue) > 0;
    if (take("~")) {
      const text = word();
      if (/[*?"]/.test(text)) throw refusal("a wildcard or a phrase");
      const words = wordsOf(text).trim().split(" ");
      return (issue) =>
        words.every((one) => wordsOf(valuesOf(issue, field).map(textOf).join(" ")).includes(` ${one} `));
    }
    const isNegated = tokens[0] === "!=" || tokens[0] === "not";
    const isList = take("in", "(") || take("not", "in", "(");
    if (!isList && !take("=") && !take("!=")) throw stuck();
    const names = isList ? closed(joined(",", word)) : [word()];
    // As in Jira, `!=` does not match a field that is empty.
    return (issue) =>
      count(issue) > 0 &&
      valuesOf(issue, field).some((value) => names.some((name) => isNamed(value, name))) !== isNegated;
  }
  function either(): Test {
    const options = joined("or", () => joined("and", clause));
    return (issue) => options.some((all) => all.every((test) => test(issue)));
  }

  const test = tokens.length === 0 || tokens[0] === "order" ? () => true : either();
  const order = take("order", "by") ? word() : undefined;
  const isRising = take("asc") || (!take("desc") && order === "key");
  if (tokens.length > 0) throw stuck();
  const found = issues.filter(test);
  if (!order) return found;
  if (!/^(created|updated|key)$/.test(order)) throw refusal(`the order "${order}"`);
  // Issues with no time of their own count as the newest, in the order in which they were made.
  const keyOf = ({ key, fields }: Mapping): string =>
    order === "key" ? String(key) : String(Date.parse(String(asMapping(fields)[order])));
  const sorted = found.toSorted((a, b) => keyOf(a).localeCompare(keyOf(b), "en", { numeric: true }));
  return isRising ? sorted : sorted.reverse();
}
