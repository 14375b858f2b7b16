import type { EvidenceKind, Needs, Source } from "./evidence.ts";
import type { CheckName, Expect } from "./expect.ts";

/** All that is known of a check apart from how it is evaluated. */
export interface CheckFacts<Wanted> {
  /** Besides the calls to its `tools`. */
  needs(wanted: Wanted, source: Source): Needs;
  /** The result that no further evidence could overturn. With none, both need complete evidence. */
  final?(wanted: Wanted): boolean | undefined;
  /** The tools that it mentions. */
  tools?(wanted: Wanted): string[];
  /** Its tools are the ones that it allows, and not the ones that it looks for. */
  isAllowList?: true;
  /** Each item is a check of its own. `apart` also gives each its own result. */
  each?: "together" | "apart";
  /** It is about a message or a call, so a chain can put it in order. */
  isTimed?: true;
  /** A model decides it. */
  isJudged?: true;
  /** It holds other blocks, which have needs of their own. */
  isGroup?: true;
}

const reads =
  (...kinds: EvidenceKind[]) =>
  (): Needs => ({ reads: kinds });
const CALLS: EvidenceKind[] = ["function_calls", "service_calls"];

/** Once it is found, it has happened. */
const finds = { final: () => true, isTimed: true } as const;
const forbids = { final: () => false, isTimed: true } as const;
const eachReply = { needs: reads("replies"), each: "together" } as const;
const namesTools = { needs: reads(), tools: (tools: string[]) => tools };
const budget = (needs: () => Needs) => ({ needs, final: () => false });
const group = { needs: reads(), isTimed: true, isGroup: true } as const;
/** A judge is told what its source cannot see, and `custom` finds out what it reads by running. */
const decidesItsOwn = { needs: reads() };

/** The table of checks. `grading/evaluate.ts` has the code of each, and applies the rule of evidence to it. */
export const CHECKS: { [Name in CheckName]-?: CheckFacts<NonNullable<Expect[Name]>> } = {
  output_contains: { ...finds, ...eachReply },
  output_not_contains: { ...forbids, ...eachReply },
  output_matches: { ...finds, ...eachReply },
  user_said: { ...finds, ...eachReply },
  tool_called: { ...finds, ...namesTools, each: "together" },
  tool_not_called: { ...forbids, ...namesTools, each: "together" },
  tool_sequence: { ...finds, ...namesTools },
  tools_only: {
    ...forbids,
    ...namesTools,
    isAllowList: true,
    needs: (tools) => ({ surveys: tools.length === 0 ? [...CALLS, "network_calls"] : CALLS }),
  },
  tool_args_match: { ...finds, needs: reads("arguments"), tools: Object.keys, each: "together" },
  state: {
    needs: reads("changes"),
    each: "apart",
    // A change that was made stays made. The present records can always change again.
    final: ([entry]) => (entry?.change && !entry.count ? entry.count === undefined : undefined),
  },
  no_other_changes: { needs: reads("changes"), final: () => false },
  max_steps: budget(() => ({ surveys: [...CALLS, "usage"] })),
  max_tokens: budget(reads("usage")),
  max_cost_usd: budget(reads("usage")),
  max_duration_ms: { needs: reads("time", "replies") },
  max_memory_mb: budget(reads("memory")),
  snapshot: {
    // An attached agent's snapshot is of its replies, and gets a warning that says so.
    needs: (_, source) => ({
      reads: ["replies"],
      surveys: source === "attached" ? [] : [...CALLS, "arguments", "network_calls", "changes"],
    }),
  },
  retrieval: { needs: reads("results"), tools: ({ tool }) => [tool] },
  custom: { ...decidesItsOwn, each: "apart" },
  judge: { ...decidesItsOwn, isJudged: true },
  judge_rubric: { ...decidesItsOwn, isJudged: true },
  chain: group,
  all_of: group,
  any_of: group,
  none_of: group,
  not: group,
};

/** One check of a block, with its facts. */
export interface WrittenCheck {
  name: CheckName;
  wanted: unknown;
  facts: CheckFacts<unknown>;
}

export function checksIn(block: Expect): WrittenCheck[] {
  return (Object.entries(block) as [CheckName, unknown][]).flatMap(([name, wanted]) =>
    wanted === undefined ? [] : { name, wanted, facts: CHECKS[name] as CheckFacts<unknown> },
  );
}

/** The check cut into those of its items that stand alone. */
export function itemsOf(check: WrittenCheck): WrittenCheck[] {
  const { wanted, facts } = check;
  if (!facts.each) return [check];
  const items = Array.isArray(wanted)
    ? wanted.map((item) => [item])
    : Object.entries(wanted as object).map(([key, value]) => ({ [key]: value }));
  return items.map((item) => ({ ...check, wanted: item }));
}

/** All the evidence that a check looks at. `kindOf` says where a tool's calls show. */
export function needsOf(
  { wanted, facts }: WrittenCheck,
  source: Source,
  kindOf: (tool: string) => EvidenceKind = () => "function_calls",
): Required<Needs> {
  const { reads = [], surveys = [] } = facts.needs(wanted, source);
  return { reads: [...(facts.tools?.(wanted) ?? []).map(kindOf), ...reads], surveys };
}
