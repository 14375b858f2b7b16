import { parse as parseCsv } from "csv-parse/sync";
import { parse as parseJunit } from "junit2json";
import MarkdownIt from "markdown-it";
import { expect, it } from "vitest";
import { DOCUMENTS } from "../../core/reports/documents.ts";
import type { Layout } from "../../core/reports/layout.ts";

const MARKUP = `<img src=x> ]]> "a" &amp; **b** _c_ [d](e) \`f\` | \\| ~~g~~ snake_case`;
const LINKS = "@octocat https://example.com www.example.com/a #12";

function layout(text: string): Layout {
  const one = { suite: text, name: text, seconds: 1.5, problems: [text], output: text };
  return {
    ...{ title: text, status: "failed", brief: text, lead: [text], rows: [["reply"], [text]] },
    sections: [
      {
        title: text,
        paragraphs: [text],
        table: [
          ["A", "B"],
          [text, "end"],
        ],
      },
    ],
    cases: (["passed", "failed", "errored"] as const).map((status) => ({ ...one, status })),
  };
}

it("writes JUnit that a consumer reads back, with what XML forbids spelt out", async () => {
  const shown = `${MARKUP}\\x00\\x1b\\uffff\ufffd`;
  expect(await parseJunit(DOCUMENTS.junit.render(layout(`${MARKUP}\0\x1b\uffff\ud800`)))).toMatchObject({
    ...{ tests: 3, failures: 1, errors: 1, time: 4.5 },
    testsuite: [
      {
        testcase: [
          { name: shown, "system-out": [shown] },
          { failure: [{ message: shown }] },
          { error: [{ inner: shown }] },
        ],
      },
    ],
  });
});

it("keeps text as text in Markdown, with no link or mention", () => {
  const reader = new MarkdownIt({ html: true, linkify: true });
  const page = reader.render(DOCUMENTS.markdown.render(layout(`1. ${MARKUP}\n# h`)));
  expect(page).toContain(`<td>${reader.utils.escapeHtml(`1. ${MARKUP} # h`)}</td>\n<td>end</td>`);
  expect(new Set(page.match(/(?<=<)\w+/g))).toEqual(new Set("h2 ul li h3 p table thead tr th tbody td".split(" ")));
  expect(DOCUMENTS.markdown.render(layout(LINKS))).not.toMatch(/@o|:\/\/|www\.|#12/);
});

it("keeps Markdown within the size of a comment", () => {
  const table = Array(500).fill(["<".repeat(5000), "b"]);
  const page = DOCUMENTS.markdown.render({ ...layout("a"), sections: Array(9).fill({ title: "T", table }) });
  expect(page.length).toBeLessThan(65_000);
  expect(page).toContain("too long");
});

it.for(["html", "badge"] as const)("keeps text as text in the %s", (format) => {
  const page = DOCUMENTS[format].render(layout(MARKUP));
  expect(page).toContain("&lt;img src=x&gt;");
  expect(page).not.toContain("<img");
});

it.for([
  ["=1+1", "'=1+1"],
  ["+1", "'+1"],
  ["-1", "'-1"],
  ["@A1", "'@A1"],
  ["  =1", "'  =1"],
  ["\t=1", "'\t'=1"],
  ["\r=1", "\\x0d=1"],
  ["a;=1", "a;'=1"],
  ['a,"b"\nc', 'a,"b"\nc'],
] as const)("writes %j to CSV so that it cannot be a formula", ([text, cell]) => {
  expect(parseCsv(DOCUMENTS.csv.render(layout(text)))).toEqual([["reply"], [cell]]);
});
