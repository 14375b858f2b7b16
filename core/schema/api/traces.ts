import { z } from "zod";
import { Expect } from "../expect.ts";
import { Grader } from "../grader.ts";
import { GradingOptions } from "../run-options.ts";
import { TraceEvent } from "../trace.ts";
import { Verdict } from "../verdict.ts";
import { Name, PageQuery, Time } from "./common.ts";

/** A file of recorded conversations, as text or as its bytes. */
export const TraceFile = z
  .strictObject({ name: z.string().min(1), text: z.string().optional(), base64: z.string().optional() })
  .refine(({ text, base64 }) => (text === undefined) !== (base64 === undefined), "give either text or base64");
export type TraceFile = z.infer<typeof TraceFile>;

export const ImportInput = z.strictObject({
  files: z.array(TraceFile).default([]),
  /** The ids of conversations that came over OTLP. */
  conversations: z.array(z.string()).max(1000).default([]),
  /** Checks, or their YAML. They take the place of any verdict in the files. */
  expect: z.union([z.string(), Expect]).optional(),
  /** What the reader of the checks' file found doubtful in them. Each result carries these. */
  warnings: z.array(z.string().min(1)).optional(),
  graders: z.array(Grader).optional(),
  /** Where the run is listed, and whose variables may name a judge's model. It is made if there is none. */
  environment: Name.default("imported"),
  ...GradingOptions.shape,
  /** The run ends when the embedded host does. */
  ends_with_host: z.boolean().optional(),
});
export type ImportInput = z.infer<typeof ImportInput>;

export const ExportQuery = z.object({
  /** `chat` has only the simulations that passed. */
  format: z.enum(["jsonl", "otlp", "chat"]).default("jsonl"),
  /** Hides emails, phone and card numbers, and keys. */
  redact: z.stringbool().default(false),
});
export type ExportQuery = z.infer<typeof ExportQuery>;

/** Every word, and every phrase in double quotes, must be there, in any case. */
export const TextQuery = PageQuery.extend({ q: z.string().max(500).default("") });
export type TextQuery = z.infer<typeof TextQuery>;

export const SearchQuery = TextQuery.extend({ run_id: z.string().optional(), status: Verdict.optional() });
export type SearchQuery = z.infer<typeof SearchQuery>;

export const SearchHit = z.object({
  id: z.string(),
  run_id: z.string(),
  scenario_id: z.string(),
  trial: z.number().int(),
  status: Verdict,
  overridden: z.boolean().optional(),
  warned: z.boolean().optional(),
  excerpt: z.string(),
});
export type SearchHit = z.infer<typeof SearchHit>;

/** What a production agent sent over OTLP: one trace, or all those that name one conversation. */
export const Received = z.object({ id: z.string(), service: z.string().nullable(), started_at: Time });

export const ReceivedBrief = Received.extend({ excerpt: z.string() });
export type ReceivedBrief = z.infer<typeof ReceivedBrief>;

export const ReceivedConversation = Received.extend({ trace: z.array(TraceEvent) });
export type ReceivedConversation = z.infer<typeof ReceivedConversation>;
