import type { Problem } from "../../core/schema/error.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import type { TraceStorage } from "../db/stored-trace.ts";
import type { LocalHostBindings } from "../local-host.ts";
import type { MockPlan } from "../services/mock-plan.ts";

/** Fakes that starting records can be tried on. */
interface StateTrier {
  setUp(plan: MockPlan, state: Scenario["state"]): Promise<Problem | undefined>;
  erase(): Promise<void>;
}

/** The bindings that writing scenarios and records takes. */
export interface GenerationEnv extends TraceStorage, LocalHostBindings {
  MOCK: { getByName(id: string): StateTrier };
}
