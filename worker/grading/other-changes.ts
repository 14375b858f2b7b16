import { isDeepStrictEqual } from "node:util";
import type { Expect, StateCheck } from "../../core/schema/expect.ts";
import { type Change, isStubbed, type ServiceRecord } from "../../core/schema/trace.ts";
import { addressOf, isRead, networkCallsIn } from "./calls.ts";
import { type Grading, type Outcome, show, unknownOutcome } from "./check.ts";
import type { StateView } from "./evidence.ts";
import { checkState } from "./state.ts";
import { all, not, some, type Truth } from "./truth.ts";
import { compileWhere } from "./where.ts";

const LISTED = 5;

export const changeKey = ({ service, collection, id, after }: Change): string =>
  JSON.stringify([service, collection, id, after]);

/** An entry that may hold, and whether it does. */
interface Entry {
  check: StateCheck;
  holds: Truth;
}

interface Account {
  change: Change;
  isUndone: boolean;
  isExpected: Truth;
}

/** An entry about the final records speaks for a change only if that change is what made it true. */
function speaksFor(entry: StateCheck, made: Change, isUndone: boolean, state: StateView): Truth {
  const { service, collection, change, before, after } = made;
  if (entry.service !== service || entry.collection !== collection) return false;
  const test = compileWhere(entry.where ?? {});
  const matches = (record: ServiceRecord | null): Truth =>
    record !== null && test(record, { zone: state.timeZone?.(service, record) });
  if (entry.change || isUndone)
    return entry.change === (isUndone ? "undone" : change) && entry.count !== 0 && matches(after ?? before);
  const [was, is] = [matches(before), matches(after)];
  return entry.count === 0 ? all([was, not(is)]) : all([is, not(was)]);
}

/** The `state` entries that a block asks to hold. Of alternatives, only those that may hold, and only from outside. */
async function entriesOf(block: Expect, grading: Grading): Promise<Entry[]> {
  const entries: Entry[] = (block.state ?? []).map((check) => ({ check, holds: true }));
  for (const inner of [...(block.all_of ?? []), ...(block.chain ?? [])])
    entries.push(...(await entriesOf(inner, grading)));
  if (block.any_of?.some((inner) => grading.enclosing.includes(inner))) return entries;
  for (const inner of block.any_of ?? []) {
    const own = await entriesOf(inner, grading);
    const truths: Truth[] = [];
    for (const { check } of own) {
      const outcome = await checkState(check, { ...grading, warn: () => {} }).catch(unknownOutcome);
      truths.push(grading.gaps.changes ? null : outcome.passed);
    }
    entries.push(...own.map(({ check, holds }) => ({ check, holds: all([holds, ...truths]) })));
  }
  return entries;
}

/** Each change that is the agent's doing, and whether the blocks in hand, or an earlier step, expected it. */
export async function accountFor(grading: Grading): Promise<Account[]> {
  const { state, expected } = grading;
  const entries: Entry[] = [];
  for (const block of grading.enclosing) entries.push(...(await entriesOf(block, grading)));
  const account =
    (isUndone: boolean) =>
    (change: Change): Account => ({
      change,
      isUndone,
      isExpected:
        expected?.has(changeKey(change)) ||
        some(entries.map(({ check, holds }) => all([holds, speaksFor(check, change, isUndone, state)]))),
    });
  return [
    ...state
      .changes()
      .filter(({ bookkeeping }) => !bookkeeping)
      .map(account(false)),
    ...(state.undone?.() ?? []).map(account(true)),
  ];
}

function describe({ service, collection, id, change, before, after }: Change, grading: Grading): string {
  const differing = Object.entries(after ?? {}).filter(
    ([key, value]) => (value !== null && !before) || !isDeepStrictEqual(before?.[key] ?? null, value),
  );
  return `${service} ${collection} ${id} was ${change}${differing.length > 0 ? ` with ${show(Object.fromEntries(differing), grading)}` : ""}`;
}

const WRITING = /\.(create|update|insert|patch|put|post|send|index|bulk|del|delete|remove|add|cancel|upsert)[^.]*$/i;

/** These writes leave no change to be seen. */
function warnOfUnseenWrites({ events, state, warn }: Grading): void {
  for (const table of state.revertedTables?.() ?? [])
    warn(`A write to the postgres table ${table} seems to have been taken back, which no_other_changes cannot see.`);
  for (const call of networkCallsIn(events).filter((one) => !isRead(one))) {
    const what = `${call.request.method} ${addressOf(call)}`;
    warn(`no_other_changes cannot see what ${what} changed, because that host has no fake.`);
  }
  for (const event of events) {
    if (event.type === "service_call" && isStubbed(event) && WRITING.test(event.name))
      warn(`no_other_changes cannot see what ${event.name} would have changed, because a stub answered it.`);
  }
}

export async function noOtherChanges(_wanted: true, grading: Grading): Promise<Outcome> {
  const accounts = await accountFor(grading);
  const passed = all(accounts.map(({ isExpected }) => isExpected));
  if (passed) warnOfUnseenWrites(grading);
  if (passed) return { passed, message: accounts.length > 0 ? "every change was expected" : "nothing changed" };
  const others = accounts.filter(({ isExpected }) => isExpected === passed);
  const listed = others
    .slice(0, LISTED)
    .map(({ change, isUndone }) => describe(change, grading) + (isUndone ? ", which was then undone" : ""));
  const rest = others.length > LISTED ? `; and ${others.length - LISTED} more` : "";
  const lead = passed === null ? "cannot tell whether these were expected" : "expected no other changes, but";
  return { passed, message: `${lead}: ${listed.join("; ")}${rest}` };
}
