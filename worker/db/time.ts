/** A moment as the tables keep it, which sorts as text. */
export function timeAt(now: number, plusSeconds = 0): string {
  return new Date(now + plusSeconds * 1000).toISOString();
}
