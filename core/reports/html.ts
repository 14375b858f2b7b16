import type { Case, Layout, Section } from "./layout.ts";
import { bracketed, escaped } from "./words.ts";

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; --line: light-dark(#e0e0e5, #34363c) }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin: 2rem 0 .5rem } p { margin: .25rem 0 }
section { overflow-x: auto } table { width: 100%; border-collapse: collapse }
th, td { padding: .4rem .75rem .4rem 0; border-bottom: 1px solid var(--line); text-align: left; vertical-align: top }
td { white-space: pre-wrap; min-width: 4.5rem } td:last-child, pre, p, h1 { overflow-wrap: anywhere }
details { padding: .4rem 0; border-bottom: 1px solid var(--line) } summary { cursor: pointer }
pre { white-space: pre-wrap; font-size: .8rem; padding: .75rem; border-radius: 6px; background: light-dark(#f3f3f5, #212327) }
.passed { color: light-dark(#167a43, #56c88a) } .failed { color: light-dark(#c22b33, #f78389) }
.errored { color: light-dark(#946000, #e6b450) }
`;

const each = (tag: string, texts: string[]): string =>
  texts.map((text) => `<${tag}>${escaped(text)}</${tag}>`).join("");

function section({ title, paragraphs = [], table: [head, ...rows] = [] }: Section): string {
  const body = rows.map((row) => `<tr>${each("td", row)}</tr>`).join("\n");
  const table = head ? `<table><thead><tr>${each("th", head)}</tr></thead><tbody>${body}</tbody></table>` : "";
  return `<section>${each("h2", [title])}${each("p", paragraphs)}${table}</section>`;
}

function details({ name, status, problems, output, marks = [] }: Case): string {
  const body = each("p", problems) + each("pre", output ? [output] : []);
  return `<details><summary><b class="${status}">${status}</b> ${escaped(name + bracketed(marks))}</summary>${body}</details>`;
}

/** One file, which loads nothing and runs nothing. */
export function html({ title, status, lead, sections, cases }: Layout): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
${each("title", [title])}
<style>${STYLE}</style>
</head>
<body>
<h1>${escaped(title)} <span class="${status}">${status}</span></h1>
${each("p", lead)}
${sections.map(section).join("\n")}
<section><h2>Results</h2>
${cases.map(details).join("\n")}
</section>
</body>
</html>
`;
}
