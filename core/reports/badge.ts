import type { Layout } from "./layout.ts";
import { escaped } from "./words.ts";

const COLOURS = { passed: "#167a43", failed: "#c22b33", errored: "#946000" };
const LABEL = "soundstage";

const widthOf = (text: string): number => Math.round(text.length * 6.4) + 12;

function half(text: string, x: number, fill: string): string {
  const width = widthOf(text);
  return `<rect x="${x}" width="${width}" height="20" fill="${fill}"/><text x="${x + 6}" y="14" textLength="${width - 12}" fill="#fff">${escaped(text)}</text>`;
}

export function badge({ status, brief }: Layout): string {
  const width = widthOf(LABEL) + widthOf(brief);
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="20" role="img" font-family="Verdana,DejaVu Sans,sans-serif" font-size="11">
<title>${LABEL}: ${escaped(brief)}</title>
<clipPath id="round"><rect width="${width}" height="20" rx="3"/></clipPath>
<g clip-path="url(#round)">${half(LABEL, 0, "#555")}${half(brief, widthOf(LABEL), COLOURS[status])}</g>
</svg>
`;
}
