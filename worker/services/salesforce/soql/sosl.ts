import { RE2JS } from "re2js";
import { Unsupported } from "../../kit/errors.ts";
import { SalesforceError } from "../errors.ts";
import type { Field } from "../objects/schema.ts";
import { parseSoql } from "./parse.ts";
import { plainQuery, rowsOf } from "./select.ts";
import type { Scope } from "./terms.ts";

type Matcher = (texts: string[]) => boolean;

export interface Search {
  text: string;
  group: string;
  /** Each object, with what would be in its parentheses. */
  returning?: { name: string; clauses: string }[];
  limit?: number;
}

const GROUPS: Record<string, (field: Field) => boolean> = {
  ALL: ({ type }) => ["string", "textarea", "long", "email", "phone", "url", "combobox", "anyType"].includes(type),
  NAME: ({ name }) => ["Name", "Subject", "CaseNumber", "Company"].includes(name),
  EMAIL: ({ type }) => type === "email",
  PHONE: ({ type }) => type === "phone",
};
const NOT_SEARCHED = ["Organization", "Profile", "UserRole", "RecordType", "Group", "PricebookEntry"];

const malformed = (message: string): SalesforceError => new SalesforceError("MALFORMED_SEARCH", message);

const wordsOf = (text: string): string[] => text.toLowerCase().match(/[\p{L}\p{N}*?]+/gu) ?? [];

function phrase(text: string): Matcher {
  const words = wordsOf(text.replace(/\\[*?]/g, " ")).map((word) =>
    word.replaceAll("*", "\\S*").replaceAll("?", "\\S"),
  );
  const pattern = RE2JS.compile(`(^| )${words.join(" ")}( |$)`);
  return (texts) => words.length > 0 && texts.some((value) => pattern.test(value));
}

/** Words next to each other must all be there. AND binds tighter than OR. */
function matcherOf(text: string): Matcher {
  if (text.replace(/[*?"\s]/g, "").length < 2)
    throw new SalesforceError("INVALID_SEARCH", `search term must be longer than one character: ${text}`);
  const tokens: string[] = text.match(/"(?:\\.|[^"\\])*"|[()]|(?:\\.|[^\s()"\\])+/gs) ?? [];
  const take = (word: string): boolean => tokens[0]?.toUpperCase() === word && Boolean(tokens.shift());
  const operand = (): Matcher => {
    if (take("NOT")) {
      const inner = operand();
      return (texts) => !inner(texts);
    }
    if (!take("(")) return phrase(tokens.shift() ?? "");
    const inner = either();
    if (!take(")")) throw malformed("a parenthesis in the search term is not closed");
    return inner;
  };
  const both = (): Matcher => {
    const parts = [operand()];
    while (tokens[0] && !/^(OR|\))$/i.test(tokens[0])) {
      take("AND");
      if (/^[^\p{L}\p{N}(]+$/u.test(tokens[0] ?? "")) tokens.shift();
      else parts.push(operand());
    }
    return (texts) => parts.every((part) => part(texts));
  };
  const either = (): Matcher => {
    const parts = [both()];
    while (take("OR")) parts.push(both());
    return (texts) => parts.some((part) => part(texts));
  };
  const matcher = either();
  if (tokens.length > 0) throw malformed("a parenthesis in the search term is not opened");
  return matcher;
}

export function parseSosl(sosl: string): Search {
  const [, text, group = "ALL", tail = ""] =
    /^\s*FIND\s*\{((?:\\.|[^\\}])*)\}\s*(?:IN\s+(\w+)\s+FIELDS\s*)?(.*)$/is.exec(sosl) ?? [];
  if (text === undefined) throw malformed("No search term found. The search term must be enclosed in braces.");
  const tokens: string[] = tail.match(/'(?:\\.|[^'\\])*'|[(),]|[^\s(),']+/gs) ?? [];
  const search: Search = { text, group };
  if (tokens[0]?.toUpperCase() === "RETURNING") {
    search.returning = [];
    do {
      const [, name = ""] = tokens.splice(0, 2);
      let depth = 0;
      const end =
        tokens[0] === "("
          ? tokens.findIndex((token) => {
              depth += Number(token === "(") - Number(token === ")");
              return depth === 0;
            })
          : -1;
      if (!/^\w+$/.test(name)) throw malformed("RETURNING needs an object's name");
      search.returning.push({
        name,
        clauses:
          tokens
            .splice(0, end + 1)
            .slice(1, -1)
            .join(" ") || "Id",
      });
    } while (tokens[0] === ",");
  }
  const rest = tokens.join(" ");
  if (/^(WITH|UPDATE)\b/i.test(rest)) throw new Unsupported(`the SOSL clause ${rest}`);
  if (rest && !/^LIMIT \d+$/i.test(rest)) throw malformed(`unexpected token: ${tokens[0]}`);
  return { ...search, limit: rest ? Number(tokens[1]) : undefined };
}

export function search(outer: Omit<Scope, "object">, { text, group, returning, limit = 2000 }: Search): object[] {
  if (group.toUpperCase() === "SIDEBAR") throw new Unsupported("IN SIDEBAR FIELDS");
  const isSearched = GROUPS[group.toUpperCase()];
  if (!isSearched) throw malformed(`unexpected token: ${group}`);
  const matches = matcherOf(text);
  const everything = [...outer.org.schema.values()].filter(({ name }) => !NOT_SEARCHED.includes(name));
  return (returning ?? everything.map(({ name }) => ({ name, clauses: "Id" })))
    .flatMap(({ name, clauses }) => {
      const scope = { ...outer, object: outer.org.object(name) };
      const fields = [...scope.object.fields.values()].filter(isSearched);
      const query = parseSoql(
        `SELECT ${clauses.replace(/\s(?=(?:WHERE|ORDER BY|LIMIT|OFFSET|USING)\b)|$/i, ` FROM ${name} `)}`,
      );
      const found = rowsOf(scope).filter((row) =>
        matches(
          fields.flatMap(({ name: field, type }) => {
            const words = wordsOf(String(row[field] ?? "").replace(/[*?]/g, " "));
            // A phone number is found with or without its punctuation.
            return type === "phone" ? [words.join(" "), words.join(""), words.join("").slice(-10)] : words.join(" ");
          }),
        ),
      );
      return plainQuery(scope, query)(found);
    })
    .slice(0, limit);
}
