import ipaddr from "ipaddr.js";
import { SoundstageError } from "../../core/schema/error.ts";
import { type LocalHostBindings, localHost } from "../local-host.ts";

const PRIVATE_NAME = /(^[^.]*|\.(localhost|local|localdomain|internal|lan|home\.arpa))$/;

/**
 * Whether a URL names anything but the public internet. `URL` has already made one spelling of an address out of
 * the many. A public name that resolves to a private address is left to Cloudflare, whose Workers cannot reach one.
 */
export function isPrivate({ hostname }: URL): boolean {
  const host = hostname.replace(/^\[|\]$|\.+$/g, "");
  if (!ipaddr.isValid(host)) return PRIVATE_NAME.test(host);
  const address = ipaddr.process(host);
  // All of IPv6's public addresses lie in 2000::/3.
  return address.range() !== "unicast" || (address.kind() === "ipv6" && !address.match(ipaddr.parseCIDR("2000::/3")));
}

export function whyUnreachable(platform: LocalHostBindings, url: URL): string | undefined {
  if (localHost(platform) || !isPrivate(url)) return undefined;
  return `${url.hostname} is a private or link-local address, and a deployment does not call those.`;
}

export function requireReachable(platform: LocalHostBindings, url: URL): void {
  const reason = whyUnreachable(platform, url);
  if (reason) throw new SoundstageError("invalid", reason);
}
