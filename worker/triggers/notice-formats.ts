import { qualifiersOf, statusOfRun } from "../../core/reports/status.ts";
import { atMost, describeWarning } from "../../core/reports/words.ts";
import type { Run } from "../../core/schema/api/runs.ts";
import type { Notification } from "../../core/schema/api/triggers.ts";
import type { WarningGroup } from "../../core/schema/caveats.ts";
import { clip } from "../../core/schema/text.ts";

interface Notice {
  id: string;
  run: Run;
  /** The run's page in the console. */
  url: string;
  warnings: WarningGroup[];
}

/** Slack takes 3,000 characters in a section. */
const SLACK_WARNINGS = 5;
const SLACK_CHARACTERS = 2900;
const JSON_WARNINGS = 50;

/** Slack reads `<…>` as a link or a mention. */
const escapeForSlack = (text: string): string =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function forSlack({ run, url, warnings }: Notice): object {
  const counts = [
    `${run.passed} of ${run.total} passed`,
    ...(["failed", "errored"] as const)
      .filter((verdict) => run[verdict] > 0)
      .map((verdict) => `${run[verdict]} ${verdict}`),
    ...qualifiersOf(run),
  ];
  const subject = [run.scenario_set_name, run.environment_name].filter(Boolean).join(" on ");
  const text = escapeForSlack(`Run ${statusOfRun(run)}: ${subject}. ${counts.join(", ")}.`);
  const lines = atMost(
    warnings.map((group) => `Warning: ${clip(describeWarning(group), 500)}`),
    SLACK_WARNINGS,
  );
  const warned = clip(escapeForSlack(lines.join("\n")), SLACK_CHARACTERS);
  return {
    text,
    mrkdwn: false,
    blocks: [
      // As plain text, so that a name's `*` and `@here` are only characters.
      { type: "section", text: { type: "plain_text", text, emoji: false } },
      ...(warned ? [{ type: "section", text: { type: "plain_text", text: warned, emoji: false } }] : []),
      { type: "context", elements: [{ type: "mrkdwn", text: `<${url}|Open the run>` }] },
    ],
  };
}

export const NOTICE_FORMATS: Record<Notification["format"], (notice: Notice) => object> = {
  json: ({ id, run, url, warnings }) => ({
    id,
    event: "run.ended",
    outcome: statusOfRun(run),
    url,
    run,
    ...(warnings.length > 0 && {
      warnings: warnings.slice(0, JSON_WARNINGS).map(({ message, scenario_ids }) => ({ message, scenario_ids })),
    }),
  }),
  slack: forSlack,
};
