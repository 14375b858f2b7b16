import type { SdkPlan, SdkStep } from "../../../core/schema/api/sdk.ts";
import type { Scenario } from "../../../core/schema/scenario.ts";

export function stepsOf({ steps }: SdkPlan, { input }: Scenario): SdkStep[] {
  return steps ?? (input ? [{ user: input }, { agent: null }] : [{ proceed: null }]);
}
