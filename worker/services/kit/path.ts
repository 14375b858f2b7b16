/**
 * Gives the values of a pattern's `:name` segments, or undefined if the path does not match. It is for fakes that
 * cannot leave matching to Hono, because their service has its own rules or puts requests inside a batch.
 */
export function matchPath(
  pattern: string[],
  segments: string[],
  { ignoreCase = false } = {},
): Record<string, string> | undefined {
  if (pattern.length !== segments.length) return undefined;
  const values: Record<string, string> = {};
  for (const [at, wanted] of pattern.entries()) {
    const given = segments[at] ?? "";
    if (wanted.startsWith(":") && given) values[wanted.slice(1)] = given;
    else if (ignoreCase ? wanted.toLowerCase() !== given.toLowerCase() : wanted !== given) return undefined;
  }
  return values;
}

/** Decodes a segment of a path. One with a malformed escape is kept as it is. */
export function decodeSegment(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
