import type { JwtSettings } from "../core/schema/access-settings.ts";
import type { RunsEnv } from "./runs/bindings.ts";

/** All of the Worker's bindings. Only the ways in take this; a lower folder declares those that it uses. */
export interface Env extends RunsEnv, JwtSettings {
  ASSETS: Fetcher;
  SOUNDSTAGE_API_KEY?: string;
  /** Unset, nothing is deleted for its age. */
  SOUNDSTAGE_RETENTION_DAYS?: string | number;
}
