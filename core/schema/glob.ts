/** Whether a text fits a pattern in which `*` is anything. It does not backtrack. */
export function fitsGlob(pattern: string, text: string): boolean {
  return fitsParts(pattern.split("*"), text);
}

/** The same, given the texts between the stars. */
export function fitsParts([first = "", ...rest]: string[], text: string): boolean {
  const last = rest.pop();
  if (last === undefined) return first === text;
  if (!text.startsWith(first)) return false;
  let at = first.length;
  for (const part of rest) {
    at = text.indexOf(part, at);
    if (at < 0) return false;
    at += part.length;
  }
  return text.length - last.length >= at && text.endsWith(last);
}
