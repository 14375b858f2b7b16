import type { Validation } from "../../../core/schema/api/scenario-sets.ts";
import type { Problem } from "../../../core/schema/error.ts";
import { plural } from "../lib/format.ts";
import { call } from "./call.ts";
import { element, onClick, part } from "./dom.ts";
import { problemItem } from "./problems.ts";

const PAUSE_MS = 250;

const editor = part(document, "#editor");
const text = part<HTMLTextAreaElement>(editor, "textarea");
const gutter = part(editor, ".gutter");
const { kind, noun = "" } = editor.dataset;
const field = (selector: string): string | undefined =>
  editor.querySelector<HTMLInputElement>(selector)?.value || undefined;

let saved = text.value;
let problems: Problem[] = [];
let timer: ReturnType<typeof setTimeout> | undefined;
let asked = 0;

function drawGutter(): void {
  const marks = new Map(problems.map(({ line, severity }) => [line, severity]));
  const lines = document.createDocumentFragment();
  for (const index of text.value.split("\n").keys())
    lines.append(element("div", marks.get(index + 1) ?? "", String(index + 1)));
  gutter.replaceChildren(lines);
  gutter.scrollTop = text.scrollTop;
}

function summarize(found: number): [tone: string, words: string] {
  const errors = problems.filter(({ severity }) => severity === "error").length;
  if (errors > 0) return ["failed", plural(errors, "error")];
  if (problems.length > 0) return ["errored", `${plural(found, noun)}, ${plural(problems.length, "warning")}`];
  return ["passed", `Valid: ${plural(found, noun)}`];
}

async function validate(): Promise<void> {
  const turn = ++asked;
  const name = field("[name=name]");
  const { reply, error } = await call<Validation>("POST", "/validate", {
    kind,
    // A name that is still being typed must not hide what is wrong with the text.
    name: name && /\.(ya?ml|json)$/i.test(name) ? name : undefined,
    source: text.value,
    environment_id: field("select"),
  });
  if (turn !== asked) return;
  problems = error ? (error.problems ?? [{ severity: "error", message: error.message }]) : reply.problems;
  const [tone, words] = summarize(reply?.entries.length ?? 0);
  part(editor, "[role=status]").replaceChildren(element("strong", tone, words));
  part(editor, ".problems").replaceChildren(...problems.map((problem) => problemItem({ ...problem, file: undefined })));
  drawGutter();
}

function selectLine(line: number): void {
  const lines = text.value.split("\n");
  const start = lines.slice(0, line - 1).reduce((length, { length: own }) => length + own + 1, 0);
  text.focus();
  text.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
  text.scrollTop = (line - 5) * Number.parseFloat(getComputedStyle(text).lineHeight);
}

editor.addEventListener("input", () => {
  drawGutter();
  asked++;
  clearTimeout(timer);
  timer = setTimeout(validate, PAUSE_MS);
});
text.addEventListener("scroll", () => gutter.scrollTo({ top: text.scrollTop }));
text.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing) return;
  const line = text.value.slice(0, text.selectionStart).split("\n").at(-1) ?? "";
  // Unlike setRangeText, this keeps the browser's undo history.
  if (document.execCommand("insertText", false, `\n${/^ */.exec(line)?.[0]}`)) event.preventDefault();
});
addEventListener("keydown", (event) => {
  if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  text.form?.requestSubmit();
});
text.form?.addEventListener("saved", () => {
  saved = text.value;
});
addEventListener("beforeunload", (event) => {
  if (text.value !== saved) event.preventDefault();
});
onClick("[data-line]", ({ dataset }) => selectLine(Number(dataset.line)));

drawGutter();
void validate();
