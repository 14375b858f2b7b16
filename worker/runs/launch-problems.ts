import { hasErrors } from "../../core/files/problems.ts";
import { resolveTarget, scenarioField } from "../../core/files/variables.ts";
import type { StoredDataset } from "../../core/schema/api/environments.ts";
import type { Problem } from "../../core/schema/error.ts";
import { LIMITS } from "../../core/schema/limits.ts";
import { modelSettings } from "../../core/schema/models.ts";
import { isAllImported } from "../../core/schema/scenario.ts";
import { whyUnreachable } from "../http/addresses.ts";
import { localHost } from "../local-host.ts";
import { channelUrl } from "../sandbox/agent-spec.ts";
import type { Specs } from "../services/openapi/specs.ts";
import type { RunsEnv } from "./bindings.ts";
import type { Launch } from "./launch.ts";
import { preflight } from "./preflight.ts";

/** What stops a run, or should be said of it: the findings of `preflight`, and the limits of this platform. */
export function* launchProblems(
  env: RunsEnv,
  { runSettings, scenarios, trials, code, tape, graders, interactive, regrades }: Launch,
  datasets: StoredDataset[],
  specs: Specs,
): Generator<Problem> {
  const { target } = runSettings;
  const error = (field: string, message: string): Problem => ({ severity: "error", field, message });
  const models = tape?.mode === "replay" ? "replayed" : modelSettings(runSettings.variables, env);
  // A regrade has no simulated users.
  const findings = preflight(target, scenarios, runSettings, {
    models,
    graders,
    specs,
    isInteractive: interactive || Boolean(regrades),
  });
  if (JSON.stringify(graders ?? []).length > LIMITS.graders.most)
    yield error("graders", `together they hold at most ${LIMITS.graders.stated} characters`);
  yield* findings;
  if (scenarios.length * trials > LIMITS.simulations.most)
    yield error("trials", `a run holds at most ${LIMITS.simulations.stated} simulations`);
  for (const scenario of scenarios) {
    if (Buffer.byteLength(JSON.stringify(scenario)) <= LIMITS.scenario.most) continue;
    yield error(
      scenarioField(scenario.scenario_id),
      `a scenario holds at most ${LIMITS.scenario.stated}; put bulk records in a dataset`,
    );
  }
  for (const [index, { name, dataset }] of target.services.entries()) {
    if (!dataset || datasets.some(({ service }) => service === name)) continue;
    yield error(`services[${index}].dataset`, `${dataset.path} has not been uploaded`);
  }
  if (isAllImported(scenarios)) return;
  if (!code && !hasErrors(findings)) {
    const barred = whyUnreachable(env, channelUrl(resolveTarget(target, { ...runSettings, simulationId: "" })));
    if (barred) yield error("actor.channels[0].url", `${barred} Give agent.entry_point, or a public URL`);
  }
  if (graders?.length && !code)
    yield {
      severity: "warning",
      field: "agent",
      message: "is attached, so graders see its messages and none of its calls",
    };
  if (tape && !code) {
    const message = `an attached agent's own model calls are not seen, so only those of actors and judges are in the ${tape.mode}`;
    yield { severity: "warning", field: "agent", message };
  }
  if (target.dockerfile && code && !code.image) {
    const why = localHost(env)
      ? "the agent runs from its folder"
      : "the agent runs in the stock image; see `soundstage env image`";
    yield { severity: "warning", field: "dockerfile", message: `is not used: ${why}` };
  }
}
