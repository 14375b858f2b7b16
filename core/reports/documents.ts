import { badge } from "./badge.ts";
import { csv } from "./csv.ts";
import { html } from "./html.ts";
import { junit } from "./junit.ts";
import { markdown } from "./markdown.ts";

/** The formats beside JSON that both the API and the CLI write. */
export const DOCUMENTS = {
  junit: { label: "JUnit", extension: ".xml", type: "application/xml", render: junit },
  markdown: { label: "Markdown", extension: ".md", type: "text/markdown", render: markdown },
  html: { label: "HTML", extension: ".html", type: "text/html", render: html },
  csv: { label: "CSV", extension: ".csv", type: "text/csv", render: csv },
  badge: { label: "Badge", extension: ".svg", type: "image/svg+xml", render: badge },
};
export type DocumentFormat = keyof typeof DOCUMENTS;
