const OTHER_NAMES = new Map([
  ["crm", "salesforce"],
  ["google/calendar", "calendar"],
]);

export function canonicalService(name: string): string {
  const typed = name.trim().toLowerCase();
  return OTHER_NAMES.get(typed) ?? typed;
}
