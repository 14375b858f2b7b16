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
