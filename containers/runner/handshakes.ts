interface Handshake {
  host: string;
  /** The client's own port, by which a preload knows the connection. */
  port: number;
  /** The cipher suites that it offered, which tell one kind of client from another. */
  client: string;
}

export function clientOf(hello: Buffer): string {
  // After the headers, the version and the random bytes comes a session id, and then the suites.
  const at = 44 + (hello[43] ?? 0);
  const suites = at + 2 <= hello.length ? hello.subarray(at + 2, at + 2 + hello.readUInt16BE(at)) : hello;
  // Browsers add a made-up suite that differs each time.
  return (suites.toString("hex").match(/..../g) ?? []).filter((suite) => !/^.a.a$/.test(suite)).join("");
}

/**
 * Tells a client that rejected the sandbox's certificate in silence, as Node does, from one that dropped a spare
 * connection. Only the first cost the agent a call.
 */
export class Handshakes {
  readonly completed: Handshake[] = [];
  readonly dropped: Handshake[] = [];

  /** The hosts of the dropped handshakes whose client is not known to accept the certificates. */
  givenUp(trusting: Set<number>): string[] {
    // A process with the preload shows nothing about another of its kind that has none.
    const proven = new Set(this.completed.flatMap(({ port, client }) => (trusting.has(port) ? [] : client)));
    return this.dropped.flatMap(({ host, port, client }) => (trusting.has(port) || proven.has(client) ? [] : host));
  }
}
