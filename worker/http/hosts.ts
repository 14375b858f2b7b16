export function portOf(url: URL): number {
  return Number(url.port || (url.protocol === "https:" ? 443 : 80));
}

export function isLoopback(hostname: string): boolean {
  return /^(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])$/.test(hostname);
}

/** Splits `*.example.com:9200/path`. */
export function parsePattern(pattern: string): { host: string; port?: number; path: string } {
  const [, host = "", port, path = ""] = /^(\[.*\]|[^:/]*)(?::(\d+))?(\/.*)?$/.exec(pattern) ?? [];
  return { host, port: port ? Number(port) : undefined, path };
}
