import type { Specs } from "./openapi/specs.ts";
import type { WorldPlan } from "./world.ts";

export type MockPlan = WorldPlan & { specs?: Specs };
