/** `POST /media`: the programs that a Worker cannot run. A runner has them, and the local host for an attached agent. */

import type { PageAction, PageTarget } from "./page-actions.ts";

export interface PageOptions {
  url: string;
  input?: PageTarget;
  send?: PageTarget;
  reply?: PageTarget;
  allow_hosts?: string[];
}

export interface PageSight {
  /** The visible text, a line for each block. */
  lines: string[];
  /** A request that the last action led to is unanswered, or the page says that it is busy. */
  isBusy: boolean;
  /** A request to the agent that broke or got a 5xx. */
  failure?: string;
  refused: string[];
}

/** What each operation takes and gives. Bytes are in base64. */
export interface MediaOperations {
  require(what: { programs: ("espeak-ng" | "pocketsphinx_batch")[] }): null;
  /** Gives a WAV file. */
  speak(what: { text: string; voice: string }): string;
  /** Takes 16 kHz mono PCM16. */
  transcribe(what: { audio: string }): string;
  open(what: PageOptions): null;
  /** `missed` says why it could not be done. */
  act(what: PageAction | { say: string }): { text?: string; missed?: string };
  look(what: null): PageSight;
  tree(what: null): string;
  /** Gives a JPEG file. */
  screenshot(what: null): string;
}

export type MediaOperation = keyof MediaOperations;
export type MediaInput<Name extends MediaOperation> = Parameters<MediaOperations[Name]>[0];
export type MediaOutput<Name extends MediaOperation> = ReturnType<MediaOperations[Name]>;
export type MediaRequest = { [Name in MediaOperation]: { name: Name; input: MediaInput<Name> } }[MediaOperation];
