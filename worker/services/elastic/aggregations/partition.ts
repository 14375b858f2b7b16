import type { Scalar } from "../plan/plan.ts";

const SEED = 31;

/** The partition that Elasticsearch puts a term in, by the same hashes: MurmurHash3 for bytes, a mixer for numbers. */
export function partitionOf(term: Uint8Array | Exclude<Scalar, string>, isDouble: boolean, partitions: number): number {
  const hash = term instanceof Uint8Array ? BigInt(murmur(term)) : mix(isDouble ? sortableBits(term) : BigInt(term));
  const count = BigInt(partitions);
  return Number(((hash % count) + count) % count);
}

function sortableBits(value: number | bigint): bigint {
  const [bits = 0n] = new BigInt64Array(Float64Array.of(Number(value)).buffer);
  return bits < 0n ? bits ^ (2n ** 63n - 1n) : bits;
}

function mix(value: bigint): bigint {
  const fold = (bits: bigint, by: bigint): bigint => BigInt.asUintN(64, bits) ^ (BigInt.asUintN(64, bits) >> by);
  return BigInt.asIntN(64, fold(fold(fold(value, 32n) * 0x4cd6944c5cc20b6dn, 29n) * 0xfc12c5b19d3259e9n, 32n));
}

function murmur(bytes: Uint8Array): number {
  const rotate = (bits: number, by: number): number => (bits << by) | (bits >>> (32 - by));
  let hash = SEED;
  for (let at = 0; at < bytes.length; at += 4) {
    const block = bytes.subarray(at, at + 4);
    const word = block.reduceRight((sum, byte) => (sum << 8) | byte, 0);
    hash ^= Math.imul(rotate(Math.imul(word, 0xcc9e2d51), 15), 0x1b873593);
    if (block.length === 4) hash = (Math.imul(rotate(hash, 13), 5) + 0xe6546b64) | 0;
  }
  hash ^= bytes.length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}
