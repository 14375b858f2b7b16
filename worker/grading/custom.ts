import { nearest } from "../../core/schema/suggest.ts";
import { type Grading, leadsToPass, type Outcome, show, Unknowable } from "./check.ts";
import SCOPE from "./custom-scope.guest.js";
import { slipIn } from "./expression-slips.ts";
import { folded } from "./near-miss.ts";
import { STEP_FIELDS, stepsOf, unseenSteps } from "./steps.ts";

const COLLECTION_CHARACTERS = 8 * 1024 * 1024;
const MAX_QUESTIONS = 200;
const COMPARISON = /^(.{1,500}?[^\s=!<>]) ?(?:[=!]==?|[<>]=?) ?(?:-?[\d.]+|"[^"]*"|'[^']*')$/s;
const COMPARED_TEXT = /[=!]==?\s*(["'])([^"'\\]{2,100})\1/g;
const TRACE = '["trace"]';

/** The answers that an expression has had, by question. */
type Answers = Map<string, string>;

interface Evaluation {
  value: unknown;
  /** Whether it read `trace` or `state` at all. */
  hasRead: boolean;
  /** Fields that it read and an object did not have, each with the question that gave the object and its own fields. */
  missing: [question: string, field: string, fields: string[]][];
}

async function answer([what, service = "", collection = ""]: string[], grading: Grading): Promise<string> {
  const { state, services, events, gaps } = grading;
  if (what === "gaps") return JSON.stringify({ fields: STEP_FIELDS, unseen: unseenSteps(grading) });
  if (what === "trace") return JSON.stringify(stepsOf(events, state.changes(), gaps));
  if (gaps.changes || !services || !state.records)
    throw new Unknowable(
      `\`state\` cannot be read, because ${gaps.changes?.reason ?? "the services' records were not seen"}`,
    );
  if (what === "services") return JSON.stringify(services);
  if (what === "collections") return JSON.stringify([...new Set(await state.collections(service))]);
  if (what === "absent") {
    const meant = nearest(collection, await state.collections(service));
    if (meant) throw new Unknowable(`there is no state.${service}.${collection}, but there is "${meant}"`);
    return "null";
  }
  let json = "";
  for await (const record of state.records(service, collection)) {
    json += `,${JSON.stringify(record)}`;
    if (json.length > COLLECTION_CHARACTERS)
      throw new Unknowable(`state.${service}.${collection} is over 8 MB; use a \`state\` check for it`);
  }
  return `[${json.slice(1)}]`;
}

/** The engine cannot wait, so an expression that asks for something new is run again once that is at hand. */
async function run(expression: string, grading: Grading, known: Answers): Promise<Evaluation> {
  const { runScript } = await import("./quickjs.ts");
  const source = `${SCOPE}\nJSON.stringify([(0, eval)(${JSON.stringify(expression)})])`;
  for (let questions = ['["gaps"]', TRACE]; known.size < MAX_QUESTIONS; ) {
    for (const question of questions)
      if (!known.has(question)) known.set(question, await answer(JSON.parse(question), grading));
    const asked: [what: string, ...details: unknown[]][] = [];
    const ending = await runScript(source, (question) => {
      asked.push(JSON.parse(question));
      return known.get(question);
    });
    const told = (what: string): unknown[][] => asked.flatMap(([kind, ...details]) => (kind === what ? [details] : []));
    const [[reason] = []] = told("undecided");
    if (reason) throw new Unknowable(`${show(expression, grading)} depends on what was not seen: ${reason}`);
    const wanted = asked.filter(([what]) => what !== "missing").map((question) => JSON.stringify(question));
    questions = wanted.filter((question) => !known.has(question)).slice(0, 1);
    if (questions.length > 0) continue;
    if ("failure" in ending) throw new Unknowable(`${show(expression, grading)} ${ending.failure.slice(0, 2000)}`);
    return {
      value: JSON.parse(ending.value)[0],
      hasRead: wanted.length > 1,
      missing: told("missing") as Evaluation["missing"],
    };
  }
  throw new Unknowable(`${show(expression, grading)} reads too many collections`);
}

/** A field or a text in the expression that nothing has, while something has one very like it. */
function nearMissIn(expression: string, { missing }: Evaluation, known: Answers, grading: Grading): string | undefined {
  for (const [question, field, fields] of missing) {
    const [, service = "", collection = ""] = JSON.parse(question);
    const possible = grading.state.fields?.(service, collection);
    if (known.get(question)?.includes(`${JSON.stringify(field)}:`) || possible?.includes(field)) continue;
    const meant = nearest(field, fields);
    if (meant) return `nothing has the field "${field}", but there is "${meant}"`;
    if (possible && fields.every((name) => possible.includes(name)) && fields.length > 5)
      return `${service} ${collection} never have the field "${field}"`;
  }
  const data = [...known.values()].join();
  const names = [...new Set([...grading.calls.map(({ name }) => name), ...grading.offered])];
  for (const [, , text = ""] of expression.matchAll(COMPARED_TEXT)) {
    if (data.includes(JSON.stringify(text)) || names.includes(text)) continue;
    const tool = text.length > 6 && nearest(text, names);
    if (tool) return `no tool is named "${text}", but one is "${tool}"`;
    if (folded(data, "near").includes(`:${JSON.stringify(folded(text, "near"))}`))
      return `no value is "${text}", but one differs from it only in case or characters`;
  }
  return undefined;
}

export async function custom(expression: string, grading: Grading): Promise<Outcome> {
  const known: Answers = new Map();
  const evaluation = await run(expression, grading, known);
  const { value } = evaluation;
  const shown = show(expression, grading);
  // An empty list is truthy, and would pass for ever.
  if (typeof value !== "boolean")
    return { passed: null, message: `${shown} must give true or false, and gave ${show(value, grading)}` };
  const slip = slipIn(expression);
  if (slip) return { passed: null, message: `${shown} is ${value}, which proves nothing: ${slip}` };
  if (leadsToPass(value, grading)) {
    const nearMiss = nearMissIn(expression, evaluation, known, grading);
    if (nearMiss) return { passed: null, message: `${shown} is ${value}, which proves nothing: ${nearMiss}` };
    if (!evaluation.hasRead) grading.warn(`${shown} reads neither trace nor state, so it cannot fail.`);
  }
  if (value) return { passed: true, message: `${shown} is true` };
  const [, left] = COMPARISON.exec(expression.trim()) ?? [];
  const side =
    left &&
    (await run(left, grading, known).then(
      (found) => `; ${left} is ${show(found.value, grading)}`,
      () => "",
    ));
  return { passed: false, message: `expected ${shown} to be true, found false${side ?? ""}` };
}
