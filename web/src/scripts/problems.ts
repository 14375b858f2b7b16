import type { Problem } from "../../../core/schema/error.ts";
import type { Failure } from "./call.ts";
import { element } from "./dom.ts";

export function problemItem({ severity, file, line, field, message }: Problem): HTMLElement {
  const place = [file, line && `line ${line}`, field].filter(Boolean).join(" · ");
  const where = element(line ? "button" : "span", "place", place);
  if (line) Object.assign(where, { type: "button" }).dataset.line = String(line);
  return element("li", severity, ...(place ? [where] : []), element("span", "", message));
}

export function notice(tone: "failed" | "errored", { message, problems = [] }: Failure): HTMLElement {
  const list = element("ul", "problems", ...problems.map(problemItem));
  return element("div", `notice ${tone}`, element("p", "", message), list);
}
