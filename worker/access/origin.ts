/** Where a browser says that a request comes from. Other clients say nothing. */
export function sourceOf({ headers, url }: Request): "here" | "elsewhere" | "unsaid" {
  const [site, origin] = [headers.get("sec-fetch-site"), headers.get("origin")];
  // This one goes first because it stays right behind a proxy that changes the scheme or the host.
  if (site) return site === "same-origin" ? "here" : "elsewhere";
  if (origin) return origin === new URL(url).origin ? "here" : "elsewhere";
  return "unsaid";
}
