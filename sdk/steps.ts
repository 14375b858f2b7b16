import type { SdkStep } from "../core/schema/api/sdk.ts";
import type { Message } from "./types.ts";

export type Step = Exclude<SdkStep, { inspect: string }>;

/** The user says this, or what a model chooses. The agent answers at the next `agent()` or `proceed()`. */
export const user = (text?: string): Step => ({ user: text ?? null });

/** The agent takes its turn. Given text, the agent is not run and the text is recorded as its reply. */
export const agent = (text?: string): Step => ({ agent: text ?? null });

/** Adds a message to the history. */
export const message = ({ role, content }: Message): Step => ({ message: { role, content } });

/** A model judges these criteria, or the scenario's. One that can no longer be met ends the script. */
export const judge = (...criteria: (string | string[])[]): Step => ({ judge: criteria.flat() });

/** A model plays the user for this many of the agent's turns, or to the end. */
export const proceed = (turns?: number): Step => ({ proceed: turns ?? null });

/** Ends the script. The other checks still apply. */
export const succeed = (reason = ""): Step => ({ succeed: reason });

export const fail = (reason = ""): Step => ({ fail: reason });
