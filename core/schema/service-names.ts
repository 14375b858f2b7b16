const OTHER_NAMES = new Map([
  ["crm", "salesforce"],
  ["google/calendar", "calendar"],
]);

export function canonicalService(name: string): string {
  const typed = name.trim().toLowerCase();
  return OTHER_NAMES.get(typed) ?? typed;
}

/** The service that holds the records of the one named, which may be only another API for them. */
export function keeperOf(name: string): string {
  return canonicalService(name).replace(/^mcp\/(?=stripe$)/, "");
}
