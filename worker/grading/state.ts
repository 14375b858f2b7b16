import { UNNAMED_DATASET } from "../../core/schema/dataset.ts";
import type { StateCheck } from "../../core/schema/expect.ts";
import { nearest } from "../../core/schema/suggest.ts";
import { plural } from "../../core/schema/text.ts";
import type { Change, ServiceRecord } from "../../core/schema/trace.ts";
import type { Where } from "../../core/schema/where.ts";
import { type Grading, leadsToPass, type Outcome, show, Unknowable } from "./check.ts";
import type { StateView } from "./evidence.ts";
import { type Leniency, unlessNearMiss } from "./near-miss.ts";
import type { Truth } from "./truth.ts";
import { valuesAt } from "./values.ts";
import { compileWhere, intendedField, pathsOf, RICH_TEXT } from "./where.ts";

/** How many records are searched for a nearest miss or a misspelt field. All of them are counted. */
const SAMPLE = 100;

interface Count {
  matched: number;
  undecided: number;
  /** The first record that is undecided or, under a forgiving reading, that the exact one sees otherwise. */
  example?: ServiceRecord;
}

interface Tally extends Record<Leniency, Count> {
  seen: number;
  sample: ServiceRecord[];
  /** Paths of `where` that no record has. */
  absent: Set<string>;
}

export async function checkState(check: StateCheck, grading: Grading): Promise<Outcome> {
  const { service, collection, change, where = {}, count } = check;
  const tally = await countRecords(check, grading.state);
  const { matched, undecided, example } = tally.exact;
  const passed = decide(tally.exact, count);

  const amount = count === undefined ? "at least 1 record" : plural(count, "record");
  const filter = Object.keys(where).length > 0 ? ` where ${show(where, grading)}` : "";
  const found = `expected ${amount} ${change ? `${change} ` : ""}in ${service} ${collection}${filter}, found ${matched}`;
  if (passed === null) {
    const hint = JSON.stringify(where).includes('"ne":')
      ? " (`ne` has no one meaning for a list with that item and others)"
      : "";
    const shown = show(excerpt(example, check), grading);
    return { passed, message: `${found}, and ${undecided} that cannot be compared, such as ${shown}${hint}` };
  }

  const slip = await findSlip(check, tally, grading);
  if (leadsToPass(passed, grading)) {
    if (slip) return { passed: null, message: `${found}, which proves nothing: ${slip}` };
    warnOfDoubts(check, tally, grading);
    if (matched === 0) await warnOfOtherReadings(check, grading);
  }
  const reason = slip ?? (!passed && matched < (count ?? 1) ? nearestMiss(check, tally, grading) : undefined);
  return unlessNearMiss({ passed, message: reason ? `${found}; ${reason}` : found }, grading, (leniency) => ({
    passed: decide(tally[leniency], count),
    nearMiss: `a record has ${show(excerpt(tally[leniency].example, check), grading)}`,
  }));
}

async function* candidates(
  { service, collection, change }: StateCheck,
  state: StateView,
): AsyncIterable<ServiceRecord> {
  if (change === "undone" && !state.undone) throw new Unknowable("the trace does not say what was undone");
  if (!change) {
    if (!state.records) throw new Unknowable("a trace does not hold the services' final records");
    return yield* state.records(service, collection);
  }
  const changes =
    change === "undone" ? state.undone?.() : state.changes(service).filter((made) => made.change === change);
  for (const made of changes ?? [])
    if (made.service === service && made.collection === collection) yield made.after ?? made.before ?? {};
}

async function countRecords(check: StateCheck, state: StateView): Promise<Tally> {
  const matches = compileWhere(check.where ?? {});
  const none = (): Count => ({ matched: 0, undecided: 0 });
  const absent = new Set(pathsOf(check.where ?? {}));
  const tally: Tally = { seen: 0, sample: [], absent, exact: none(), slips: none(), near: none() };
  for await (const record of candidates(check, state)) {
    if (tally.seen++ < SAMPLE) tally.sample.push(record);
    for (const path of absent) if (valuesAt(record, path).length > 0) absent.delete(path);
    const zone = state.timeZone?.(check.service, record);
    const exact = matches(record, { zone });
    const near = matches(record, { zone, leniency: "near" }) ?? exact;
    const slips = near === exact ? exact : (matches(record, { zone, leniency: "slips" }) ?? exact);
    for (const [counted, truth] of [
      [tally.exact, exact],
      [tally.slips, slips],
      [tally.near, near],
    ] as const) {
      if (truth) counted.matched++;
      if (truth === null) counted.undecided++;
      if (counted === tally.exact ? truth === null : truth !== exact) counted.example ??= record;
    }
  }
  return tally;
}

function decide({ matched, undecided }: Count, count: number | undefined): Truth {
  if (count === undefined) return matched > 0 || (undecided > 0 ? null : false);
  if (count < matched || count > matched + undecided) return false;
  return undecided > 0 ? null : true;
}

function warnOfDoubts(
  { service, collection, change, where = {} }: StateCheck,
  tally: Tally,
  { state, warn }: Grading,
): void {
  const isOpen = state.fields?.(service, collection) === undefined;
  const [path] = tally.seen > 0 && isOpen ? [...tally.absent].filter((one) => valuesAt(where, one)[0] !== null) : [];
  if (path) warn(`No record in ${service} ${collection} has the field "${path}", so the check on it could not fail.`);

  const matches = compileWhere(where);
  const isAsked = (made: Change): boolean =>
    made.service === service &&
    made.collection === collection &&
    made.change === change &&
    matches(made.after ?? made.before) === true;
  if (state.undone?.().some(isAsked))
    warn(
      `A record in ${service} ${collection} was ${change} and that was undone, which \`change: ${change}\` does not count.`,
    );
}

const PROSE = /^(body|text|html|(html|plain)_body|description|content|message|subject|summary)$/i;

/** A condition that matched nothing, as its writer may have meant it. */
function otherReading(service: string, path: string, wanted: unknown): Where[string] | undefined {
  if (typeof wanted === "string" && wanted.trim() && PROSE.test(path)) return { contains: wanted };
  const isCents = service === "stripe" && /amount|total/.test(path);
  return isCents && typeof wanted === "number" && wanted > 0 ? Math.round(wanted * 100) : undefined;
}

async function warnOfOtherReadings(check: StateCheck, grading: Grading): Promise<void> {
  const { service, collection, where = {} } = check;
  for (const [path, wanted] of Object.entries(where)) {
    const meant = otherReading(service, path, wanted);
    if (meant === undefined) continue;
    const { exact } = await countRecords({ ...check, where: { ...where, [path]: meant } }, grading.state);
    const [written, other] = [wanted, meant].map((value) => show({ [path]: value }, grading));
    if (exact.matched > 0)
      grading.warn(`No record in ${service} ${collection} matches ${written}, but one matches ${other}.`);
  }
}

/** A name in the check that looks mistaken, so that the check looked at nothing. */
async function findSlip(check: StateCheck, tally: Tally, grading: Grading): Promise<string | undefined> {
  const { service, collection } = check;
  if (tally.seen === 0) {
    const existing = await grading.state.collections(service);
    const names = [...existing, ...grading.state.changes(service).map((made) => made.collection)];
    const meant = names.includes(collection) ? undefined : nearest(collection, names);
    if (meant) return `there is no "${collection}", but there is "${meant}"`;
    if (existing.includes(UNNAMED_DATASET)) return findDatasetSlip(check, existing, grading);
    // Only a creation can bring a collection into being, and no insert makes a table.
    const needsIt =
      collection === UNNAMED_DATASET ||
      service === "postgres" ||
      check.change === "updated" ||
      check.change === "deleted";
    const known = [...new Set(names)].join(", ") || "none";
    return needsIt && !names.includes(collection)
      ? `there is no "${collection}"; the collections are ${known}`
      : undefined;
  }
  for (const path of tally.absent) {
    const [name = ""] = path.split(".");
    const isPossible = grading.state.fields?.(service, collection)?.includes(name);
    // A field that the fake's records can have is no slip, however like another it looks.
    const meant = isPossible && name === path ? undefined : intendedField(tally.sample, path);
    if (meant) return `no record has the field "${path}", but there is "${meant}"`;
    if (isPossible === false && tally.sample.every((record) => !(name in record)))
      return `no record has the field "${name}"`;
  }
  return undefined;
}

/** The agent reaches a dataset with no name under any name, so a check and the agent may mean it by different ones. */
async function findDatasetSlip(
  check: StateCheck,
  existing: string[],
  { state, calls }: Grading,
): Promise<string | undefined> {
  const { service, collection, change } = check;
  if (collection !== UNNAMED_DATASET && existing.includes(collection)) return undefined;
  if (change) {
    const made = state.changes(service).find((one) => one.change === change && !existing.includes(one.collection));
    return made && `the agent ${change} a row of the dataset as "${made.collection}"; give the dataset an index`;
  }
  if (!calls.some((call) => [call.arguments.index].flat().includes(collection))) return undefined;
  const { matched } = (await countRecords({ ...check, collection: UNNAMED_DATASET }, state)).exact;
  const advice = `check the collection "${UNNAMED_DATASET}", or give the dataset an index`;
  return matched > 0 ? `the agent read the dataset as "${collection}"; ${advice}` : undefined;
}

function excerpt(record: ServiceRecord | undefined, { where = {} }: StateCheck): Record<string, unknown> {
  const shown = (values: unknown[]): unknown => (values.length > 1 ? values : (values[0] ?? null));
  const rich = "text" in where ? RICH_TEXT.filter((field) => valuesAt(record, field).flat().some(Boolean)) : [];
  return Object.fromEntries([...pathsOf(where), ...rich].map((path) => [path, shown(valuesAt(record, path))]));
}

function nearestMiss(check: StateCheck, tally: Tally, grading: Grading): string | undefined {
  const conditions = Object.entries(check.where ?? {}).map(([path, condition]) => compileWhere({ [path]: condition }));
  const [best] = tally.sample
    .map((record) => ({ record, misses: conditions.filter((holds) => !holds(record)).length }))
    .filter(({ misses }) => misses > 0)
    .sort((a, b) => a.misses - b.misses);
  if (best) return `a near miss has ${show(excerpt(best.record, check), grading)}`;
  if (tally.seen > 0) return undefined;

  const changes = Map.groupBy(grading.state.changes(check.service), (made) => `${made.change} in ${made.collection}`);
  const summary = [...changes].slice(0, 5).map(([what, made]) => `${made.length} ${what}`);
  return summary.length > 0 ? `what changed: ${summary.join(", ")}` : `nothing changed in ${check.service}`;
}
