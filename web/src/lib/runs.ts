import type { Run } from "../../../core/schema/api/runs.ts";
import { duration } from "./format.ts";
import { path } from "./links.ts";

const TRIGGERS: Record<Run["trigger"], { label: string; under?: string }> = {
  manual: { label: "Manual" },
  rerun: { label: "Re-run", under: "/runs" },
  regrade: { label: "Graded again", under: "/runs" },
  import: { label: "Import" },
  webhook: { label: "Webhook", under: "/webhooks" },
  schedule: { label: "Schedule", under: "/schedules" },
};

export function triggerOf({ trigger, trigger_id }: Run): { label: string; href?: string } {
  const { label, under } = TRIGGERS[trigger];
  return { label, href: under && trigger_id ? under + path`/${trigger_id}` : undefined };
}

export function nameOf({ environment_name, scenario_set_name }: Run): string {
  return scenario_set_name && scenario_set_name !== environment_name
    ? `${environment_name} · ${scenario_set_name}`
    : environment_name;
}

export function elapsed({ created_at, finished_at }: Run): string {
  return duration((finished_at ? Date.parse(finished_at) : Date.now()) - Date.parse(created_at));
}

export type Counts = Pick<Run, "passed" | "failed" | "errored" | "overridden" | "warned">;

export function sum(runs: Counts[]): Counts {
  const of = (verdict: keyof Counts): number => runs.reduce((total, run) => total + (run[verdict] ?? 0), 0);
  return {
    passed: of("passed"),
    failed: of("failed"),
    errored: of("errored"),
    overridden: of("overridden"),
    warned: of("warned"),
  };
}
