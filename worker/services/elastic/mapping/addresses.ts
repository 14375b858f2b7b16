import ipaddr from "ipaddr.js";
import { illegalArgument } from "../errors.ts";

/** An address as an `ip` field stores it: its 16 bytes in hexadecimal, so that text order is address order. */
export function encodeAddress(text: string): string {
  const address = ipaddr.IPv4.isValidFourPartDecimal(text)
    ? ipaddr.IPv4.parse(text).toIPv4MappedAddress()
    : ipaddr.IPv6.isValid(text) && ipaddr.IPv6.parse(text);
  if (!address) throw illegalArgument(`'${text}' is not an IP string literal.`);
  return Buffer.from(address.toByteArray()).toString("hex");
}

export function printAddress(stored: string): string {
  const address = new ipaddr.IPv6([...Buffer.from(stored, "hex")]);
  return address.isIPv4MappedAddress() ? address.toIPv4Address().toString() : address.toRFC5952String();
}

/** The first and last stored values of a block such as `10.0.0.0/8`. */
export function cidrBounds(block: string): [first: string, last: string] {
  const [, address, prefix] = /^([^/]+)\/(\d+)$/.exec(block) ?? [];
  if (!address) throw illegalArgument(`Expected [ip/prefix] but was [${block}]`);
  const value = BigInt(`0x${encodeAddress(address)}`);
  const width = address.includes(":") ? 128 : 32;
  if (Number(prefix) > width)
    throw illegalArgument(
      `Illegal prefix length [${prefix}] in [${block}]. Must be 0-32 for IPv4 ranges, 0-128 for IPv6 ranges`,
    );
  const free = (1n << BigInt(width - Number(prefix))) - 1n;
  const print = (bound: bigint): string => bound.toString(16).padStart(32, "0");
  return [print(value & ~free), print(value | free)];
}
