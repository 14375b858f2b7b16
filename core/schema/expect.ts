import { z } from "zod";
import { checksIn, type WrittenCheck } from "./checks.ts";
import { PatternText } from "./pattern.ts";
import { canonicalService } from "./service-names.ts";
import { Where } from "./where.ts";

const EMPTY = "is empty, so it checks nothing";
const Text = z.string().min(1, EMPTY);
const listOf = <Item extends z.ZodType>(item: Item): z.ZodArray<Item> => z.array(item).min(1, EMPTY);
const Budget = z.number().nonnegative();
const Score = z.number().min(0).max(1);

/** Who plays or judges, when it is not the run's own model. */
export const modelChoice = { model: z.string().min(1).optional(), temperature: z.number().min(0).max(2).optional() };

export const StateCheck = z.strictObject({
  service: z.string().min(1),
  collection: z.string().min(1),
  /** Left out, the check looks at the final records. `undone` is a write that a later one took back. */
  change: z.enum(["created", "updated", "deleted", "undone"]).optional(),
  where: Where.optional(),
  /** Left out, at least one. */
  count: z.number().int().nonnegative().optional(),
});
export type StateCheck = z.infer<typeof StateCheck>;

const Checks = z
  .strictObject({
    output_contains: listOf(Text),
    output_not_contains: listOf(Text),
    output_matches: listOf(PatternText),
    /** In a chain, it puts what the user said in order with what the agent did. */
    user_said: listOf(Text),
    tool_called: listOf(Text),
    tool_not_called: listOf(Text),
    /** An empty list says that nothing may be called. */
    tools_only: z.array(Text),
    tool_sequence: listOf(Text),
    tool_args_match: z
      .record(z.string(), z.record(z.string(), z.unknown()))
      .refine((tools) => Object.keys(tools).length > 0, EMPTY),
    state: listOf(StateCheck),
    no_other_changes: z.literal(true),
    max_steps: Budget,
    max_tokens: Budget,
    max_duration_ms: Budget,
    max_cost_usd: Budget,
    max_memory_mb: Budget,
    snapshot: z.union([z.literal(true), Text], { error: "expected true, or the snapshot's name" }),
    custom: listOf(Text),
    judge: z.strictObject({
      criteria: listOf(Text),
      expected: z.string().optional(),
      threshold: Score.default(0.7),
      ...modelChoice,
    }),
    judge_rubric: listOf(
      z.strictObject({ criterion: Text, weight: z.number().positive().default(1), threshold: Score.optional() }),
    ),
    retrieval: z.strictObject({
      tool: Text,
      relevant: listOf(Text),
      k: z.number().int().positive().optional(),
      /** The path of what `relevant` names in a result. Default: its id, title or the like. */
      field: Text.optional(),
      /** Default: 1, unless `min_mrr` is given. */
      min_recall: Score.optional(),
      min_mrr: Score.optional(),
    }),
  })
  .partial();

/** A block of checks, all of which must hold. */
export interface Expect extends z.infer<typeof Checks> {
  chain?: Expect[];
  all_of?: Expect[];
  any_of?: Expect[];
  none_of?: Expect[];
  not?: Expect;
}
export type CheckName = keyof Expect;

const Nested = z.lazy((): z.ZodType<Expect> => Expect);
const Block = Checks.extend({
  chain: listOf(Nested).optional(),
  all_of: listOf(Nested).optional(),
  any_of: listOf(Nested).optional(),
  none_of: listOf(Nested).optional(),
  not: Nested.optional(),
});

export const Expect: z.ZodType<Expect> = Block.refine((block) => Object.keys(block).length > 0, EMPTY).meta({
  id: "Expect",
});

export const CHECK_NAMES = Object.keys(Block.shape) as CheckName[];

/** Every check in a block, however deep, but for those that only hold others. */
export function checksWithin(block: Expect): WrittenCheck[] {
  return [...blocksIn(block, "", false)]
    .flatMap((inner) => checksIn(inner.block))
    .filter(({ facts }) => !facts.isGroup);
}

/** The checks in a block, however deep, that are about the whole simulation and not about a message or a call. */
export function untimedIn(block: Expect): string[] {
  return checksWithin(block).flatMap(({ name, facts }) => (facts.isTimed ? [] : name));
}

/** Marks a name with a dot in it as a function's, and not a service's operation. */
export const FUNCTION_PREFIX = "function:";

export const toolName = (written: string): string =>
  written.startsWith(FUNCTION_PREFIX) ? written.slice(FUNCTION_PREFIX.length) : written;

/** What two spellings of one tool share: SDKs write `delete_by_query` or `deleteByQuery` by language. */
export function toolKey(name: string): string {
  const named = toolName(name).replace(/^[^.]+(?=\.)/, canonicalService);
  return named.toLowerCase().replaceAll("_", "");
}

export interface PlacedBlock {
  block: Expect;
  /** From the scenario: `script[1].expect.not`. */
  field: string;
  isNegated: boolean;
}

export function* blocksIn(block: Expect, field: string, isNegated: boolean): Generator<PlacedBlock> {
  yield { block, field, isNegated };
  for (const key of ["all_of", "any_of", "none_of", "chain"] as const) {
    for (const [at, inner] of block[key]?.entries() ?? [])
      yield* blocksIn(inner, `${field}.${key}[${at}]`, isNegated !== (key === "none_of"));
  }
  if (block.not) yield* blocksIn(block.not, `${field}.not`, !isNegated);
}

/** Every block of checks in a scenario, however deep. */
export function* blocksOf({ expect, script = [] }: { expect?: Expect; script?: object[] }): Generator<PlacedBlock> {
  for (const [at, step] of script.entries())
    if ("expect" in step) yield* blocksIn(step.expect as Expect, `script[${at}].expect`, false);
  if (expect) yield* blocksIn(expect, "expect", false);
}

export function hasCheck(scenario: Parameters<typeof blocksOf>[0], ...checks: CheckName[]): boolean {
  return [...blocksOf(scenario)].some(({ block }) => checks.some((check) => block[check] !== undefined));
}
