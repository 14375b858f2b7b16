/** Undefined for text that is not JSON, so that a call can be named before it is rejected. */
export function jsonOrNothing(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
