import type { FileKind } from "../../../core/schema/api/scenario-sets.ts";

/** What the editor offers for a new file of each kind. */
export const STARTERS: Record<FileKind, { noun: string; source: string }> = {
  snapshots: { noun: "snapshot", source: "" },
  scenarios: {
    noun: "scenario",
    source: `title: Answer a greeting
script:
  - user: Hello. What can you help me with?
expect:
  output_not_contains: error
`,
  },
  graders: {
    noun: "grader",
    source: `type: python
source: |
  def grade(trace):
      calls = [event for event in trace if event["type"] == "tool_call"]
      return 1.0 if len(calls) <= 5 else 0.0
`,
  },
};
