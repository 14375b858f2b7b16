const MiB = 2 ** 20;
const GiB = 2 ** 30;

function limit(most: number, stated = String(most).replace(/\B(?=(\d{3})+$)/g, ",")): { most: number; stated: string } {
  return { most, stated };
}

/** Every size that Soundstage refuses, and the words for it in a refusal. A test holds docs/limits.md to this table. */
export const LIMITS = {
  request: limit(64 * MiB, "64 MiB"),
  requestDepth: limit(200),
  upload: limit(GiB, "1 GiB"),
  unpackedCode: limit(GiB, "1 GiB"),
  unpackedDataset: limit(8 * GiB, "8 GiB"),
  webhookBody: limit(1_000_000, "1 MB"),
  webhookDepth: limit(64),
  span: limit(1_000_000, "1 MB"),
  /** Reading YAML takes over a hundred times its size in memory. */
  file: limit(10_000_000, "10 MB"),
  fileDepth: limit(100),
  aliasedValues: limit(200_000),
  filledText: limit(5_000_000),
  /** A scenario must fit in a Durable Object's row, beside the target. */
  scenario: limit(1_500_000, "1.5 MB"),
  graders: limit(200_000),
  simulations: limit(100_000),
  unfinishedRuns: limit(1000),
  reply: limit(16 * MiB, "16 MiB"),
  agentRequest: limit(64 * MiB, "64 MiB"),
  trace: limit(48 * MiB, "48 MiB"),
  containerWait: limit(10 * 60_000, "10 minutes"),
};
