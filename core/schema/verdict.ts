import { z } from "zod";

export const Verdict = z.enum(["passed", "failed", "errored"]);
export type Verdict = z.infer<typeof Verdict>;
