import { z } from "zod";

/** The kinds of evidence that a simulation has, each with the words for it in a message. */
export const EVIDENCE = {
  replies: "what was said",
  function_calls: "function calls",
  arguments: "the calls' arguments",
  results: "what the calls returned",
  service_calls: "calls to services",
  network_calls: "other network calls",
  changes: "changes of state",
  usage: "model calls and their tokens",
  time: "times",
  memory: "the agent's memory",
};
export type EvidenceKind = keyof typeof EVIDENCE;
export const EVIDENCE_KINDS = Object.keys(EVIDENCE) as EvidenceKind[];
export const EvidenceKind = z.enum(EVIDENCE_KINDS);

/** All that the agent does other than speak. */
export const ACTIONS: EvidenceKind[] = ["function_calls", "service_calls", "network_calls", "changes", "usage"];

/** Where a simulation's evidence comes from. */
export const Source = z.enum(["sandbox", "attached", "sdk", "import"]);
export type Source = z.infer<typeof Source>;

/** Why a kind of evidence is not complete. */
export interface Gap {
  reason: string;
  /**
   * `absent`: this source has no such thing, as a recording has no calls to services beside its function calls.
   * `unwatched`: it may have happened, and the source cannot see it. `missed`: the source should have seen it.
   */
  cause: "absent" | "unwatched" | "missed";
}
export type Gaps = Partial<Record<EvidenceKind, Gap>>;

interface Coverage {
  /** What it can see. Every other kind is partial, so a new kind is unknown until a source claims it. */
  watches: EvidenceKind[];
  absent: EvidenceKind[];
  why(what: string): string;
}

const CALLS: EvidenceKind[] = ["function_calls", "arguments", "results"];

const COVERAGE: Record<Source, Coverage> = {
  sandbox: {
    watches: ["replies", ...CALLS, "service_calls", "network_calls", "changes", "usage", "time", "memory"],
    absent: [],
    why: (what) => `the sandbox does not see ${what}`,
  },
  attached: {
    watches: ["replies", "time"],
    absent: [],
    why: (what) => `${what} cannot be seen, because the agent is attached`,
  },
  sdk: {
    watches: ["replies", ...CALLS, "changes", "time"],
    absent: ["service_calls", "network_calls"],
    why: (what) => `${what} cannot be seen for an agent in the test's process`,
  },
  import: {
    watches: ["replies", ...CALLS, "usage", "time"],
    absent: ["service_calls", "network_calls", "changes"],
    why: (what) => `the recording does not show ${what}`,
  },
};

/** What a source lacks even when nothing goes wrong. */
export function gapsOfSource(source: Source): Gaps {
  const { watches, absent, why } = COVERAGE[source];
  const lacking = EVIDENCE_KINDS.filter((kind) => !watches.includes(kind));
  return Object.fromEntries(
    lacking.map((kind) => [
      kind,
      { reason: why(EVIDENCE[kind]), cause: absent.includes(kind) ? "absent" : "unwatched" },
    ]),
  );
}

/** The evidence that a check looks at. */
export interface Needs {
  /** Kinds that it asks about, and cannot be decided without. */
  reads?: EvidenceKind[];
  /** Kinds that it looks through if the source has such things. */
  surveys?: EvidenceKind[];
}

/** The first gap that could change a result which rests on this evidence. */
export function gapIn({ reads = [], surveys = [] }: Needs, gaps: Gaps): Gap | undefined {
  const surveyed = surveys.map((kind) => gaps[kind]).filter((gap) => gap?.cause !== "absent");
  return [...reads.map((kind) => gaps[kind]), ...surveyed].find((gap) => gap !== undefined);
}
