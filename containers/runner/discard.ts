import { rmSync } from "node:fs";

/** Removes a folder, leaving what it cannot to go with the runner's home. Through the thread pool it costs far more. */
export function discard(folder: string): void {
  try {
    rmSync(folder, { recursive: true, force: true });
  } catch {
    // The agent may have made a part of it unwritable.
  }
}
