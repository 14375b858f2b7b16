import { existsSync, readFileSync } from "node:fs";
import { hostname } from "node:os";

/** The kernel's count of connections that failed to open, in this network namespace. */
function failedConnections(): number {
  const [names = [], values = []] = (readFileSync("/proc/net/snmp", "latin1").match(/^Tcp:.*/gm) ?? []).map((line) =>
    line.split(" "),
  );
  return Number(values[names.indexOf("AttemptFails")]);
}

function ipv6Packets(): number {
  const table = existsSync("/proc/net/snmp6") ? readFileSync("/proc/net/snmp6", "latin1") : "";
  return Number(/^Ip6InReceives\s+(\d+)/m.exec(table)?.[1] ?? 0);
}

/**
 * Starts counting the IPv4 connections that are refused, beyond the `known` ones, and gives the way to ask. A client of `localhost` may fail
 * over IPv6 and then get through, which takes two packets, so those are left out. The count errs low.
 */
export function countRefusals(known: () => number): () => number {
  const read = (): number => failedConnections() - ipv6Packets() / 2 - known();
  const before = read();
  return () => Math.floor(read() - before);
}

/**
 * A connection to a port that is not caught is refused by the kernel, unseen. It leaves two marks: a name that was
 * looked up and never called, and a failed connection. This starts watching for them, and gives the way to ask.
 */
export function watchForUnreached(lookedUp: Set<string>): (called: Set<string>, ownFailures: number) => string[] {
  lookedUp.clear();
  const before = failedConnections();
  return (called, ownFailures) => {
    if (failedConnections() - before <= ownFailures) return [];
    return [...lookedUp].filter(
      (name) => !called.has(name) && !called.has(`${name}.`) && name !== hostname().toLowerCase(),
    );
  };
}
