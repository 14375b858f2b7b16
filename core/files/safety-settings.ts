import type { Problem } from "../schema/error.ts";
import { nearest } from "../schema/suggest.ts";
import { child, itemsOf, type MapNode, type Node, problemAt, textOf } from "./tree.ts";

/** Settings that keep an agent from real services, each with what would follow from ignoring it. */
const SAFETY: Record<string, { home: string; risk: string }> = {
  egress: { home: "beside `agent` and `actor`", risk: "leave the network open" },
  services: { home: "beside `agent` and `actor`", risk: "leave the services without fakes" },
  dns_aliases: { home: "in an entry of `services`", risk: "send those hosts' calls to the real ones" },
  entry_point: { home: "under `agent`", risk: "test an agent outside any sandbox" },
};
/** A slip in these loses a safety setting under them, or a variable that points the agent at a fake. */
const HOLDERS = ["agent", "environment"];

/** What other tools call these settings. */
const OTHER_NAMES: [name: string, shape: RegExp][] = [
  ["egress", /^(network(_?(access|policy))?|internet(_?access)?|offline|(allow|block)(ed)?_?(hosts|domains|list))$/i],
  ["services", /^(mocks|fakes)$/i],
  ["dns_aliases", /^(alias(es)?|hosts?|hostnames?|domains?|dns)$/i],
];
/** Ignoring one of these would let a run pass that was meant to be checked or made harder. */
const ELSEWHERE: Record<string, string> = {
  expect: "in a scenario",
  assertions: "in a scenario",
  faults: "in a scenario",
  stubs: "in a scenario",
  graders: "in files under graders/",
  strict: "on the command line, as --strict",
};

/** Why a key that a config's schema does not know cannot be ignored, if it cannot. */
export function safetyObjection(key: string, value: Node, known: string[]): string | undefined {
  if (Object.hasOwn(ELSEWHERE, key)) return `it goes ${ELSEWHERE[key]}, and here it would do nothing`;
  const denies = [value, child(value, "network")].some((one) => textOf(one)?.toLowerCase() === "deny");
  const meansEgress = /(^|[^a-z])egress/i.test(key) || denies;
  const other = OTHER_NAMES.find(([name, shape]) => known.includes(name) && shape.test(key))?.[0];
  const inner = Object.keys(SAFETY).find((name) => child(value, name));
  const name = nearest(key, Object.keys(SAFETY)) ?? (meansEgress ? "egress" : (inner ?? other));
  const setting = SAFETY[name ?? ""];
  if (setting) return `\`${name}\` goes ${setting.home}, and ignoring this could ${setting.risk}`;
  const holder = /^env(_?vars)?$/i.test(key) ? "environment" : nearest(key, HOLDERS);
  return holder && known.includes(holder) ? `ignoring it would lose \`${holder}\`` : undefined;
}

const isPolicy = (node: Node): boolean => node.kind === "list" || /^(deny|allow)$/i.test(textOf(node) ?? "");

/** Finds an `egress` that has no value, or that a variable, a header or a text has swallowed. */
export function lostEgress(target: MapNode): Problem[] {
  const misplaced = (node: Node): Problem =>
    problemAt(node.place, "`egress` is not read here, which leaves the network open; put it beside `agent`");

  function within(node: Node): Problem[] {
    if (node.kind === "scalar") return /\n\s*egress:/.test(node.typed?.source ?? "") ? [misplaced(node)] : [];
    if (node.kind === "list") return itemsOf(node).flatMap(within);
    return [...node.entries].flatMap(([key, value]) =>
      key === "egress" && isPolicy(value) ? misplaced(value) : within(value),
    );
  }

  const own = child(target, "egress");
  if (own?.kind === "scalar" && own.typed?.style === "blank")
    return [problemAt(own.place, "has no value, which leaves the network open; write egress: deny, or egress: allow")];
  const parts = [...target.entries.values()].filter((part) => !(part.kind === "map" && part.anchored));
  return own ? [] : parts.flatMap(within);
}
