export type Query = Record<string, string | number | boolean | null | undefined>;

export interface Link {
  label: string;
  href: string;
}

/** A template whose values each stay one segment: path`/runs/${id}`. */
export function path(parts: TemplateStringsArray, ...values: (string | number | undefined)[]): string {
  return String.raw(parts, ...values.map((value) => encodeURIComponent(value ?? "")));
}

/** Leaves out what is null or empty. */
export function withQuery(pathname: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  const search = String(new URLSearchParams(given.map(([name, value]) => [name, String(value)])));
  return search ? `${pathname}?${search}` : pathname;
}

/** The same page, with some of its query changed. */
export function amend(url: URL, changes: Query): string {
  return withQuery(url.pathname, { ...Object.fromEntries(url.searchParams), ...changes });
}
