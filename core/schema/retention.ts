import { SoundstageError } from "./error.ts";

/** Reads the retention setting. Unset, everything is kept. */
export function retentionDays(setting: string | number | undefined): number | undefined {
  const text = String(setting ?? "").trim();
  if (text === "") return undefined;
  if (/^\d{1,5}(\.\d+)?$/.test(text) && Number(text) > 0) return Number(text);
  throw new SoundstageError(
    "invalid",
    `The retention must be a number of days above 0, not "${text}". To keep everything, leave it unset.`,
  );
}
