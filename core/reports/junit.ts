import { clip } from "../schema/text.ts";
import type { Case, Layout } from "./layout.ts";
import { escaped } from "./words.ts";

/** Parsers built on libxml2 refuse a very long text. */
const MOST_CHARACTERS = 50_000;

const text = (content: string): string => escaped(clip(content, MOST_CHARACTERS));
const attribute = (value: string): string => escaped(clip(value, 1000)).replace(/[\n\t]/g, " ");

function totals(cases: Case[]): string {
  const count = (wanted: string): number => cases.filter(({ status }) => status === wanted).length;
  const time = cases.reduce((sum, { seconds }) => sum + seconds, 0).toFixed(3);
  return `tests="${cases.length}" failures="${count("failed")}" errors="${count("errored")}" time="${time}"`;
}

function testcase({ suite, name, status, seconds, problems, caveats = [], ...rest }: Case): string[] {
  const output = [...caveats, rest.output].filter(Boolean).join("\n");
  const tag = status === "failed" ? "failure" : "error";
  const problem = `<${tag} type="${status}" message="${attribute(problems[0] ?? status)}">${text(problems.join("\n"))}</${tag}>`;
  return [
    `    <testcase classname="${attribute(suite)}" name="${attribute(name)}" time="${seconds.toFixed(3)}">`,
    ...(status === "passed" ? [] : [`      ${problem}`]),
    ...(output ? [`      <system-out>${text(output)}</system-out>`] : []),
    "    </testcase>",
  ];
}

export function junit({ title, cases }: Layout): string {
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites name="${attribute(title)}" ${totals(cases)}>`,
    ...[...Map.groupBy(cases, ({ suite }) => suite)].flatMap(([suite, own]) => [
      `  <testsuite name="${attribute(suite)}" ${totals(own)} skipped="0">`,
      ...own.flatMap(testcase),
      "  </testsuite>",
    ]),
    "</testsuites>\n",
  ].join("\n");
}
