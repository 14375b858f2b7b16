import { spawnSync } from "node:child_process";

const succeeds = (script: string): boolean => spawnSync("/bin/sh", ["-c", script]).status === 0;

/** Each need, with the shell test that shows it is met and the Debian package that meets it. */
const NEEDS = {
  chromium: { test: "command -v chromium", package: "chromium" },
  "Chromium's headless shell": { test: "command -v chromium-headless-shell", package: "chromium-headless-shell" },
  "espeak-ng": { test: "command -v espeak-ng", package: "espeak-ng" },
  pocketsphinx: { test: "command -v pocketsphinx_batch", package: "pocketsphinx" },
  "pocketsphinx's English model": {
    test: "test -d /usr/share/pocketsphinx/model/en-us",
    package: "pocketsphinx-en-us",
  },
  curl: { test: "command -v curl", package: "curl" },
  "the Python Elasticsearch client": {
    test: "/usr/bin/python3 -c 'import elasticsearch'",
    package: "python3-elasticsearch",
  },
  "the Python Stripe client": { test: "/usr/bin/python3 -c 'import stripe'", package: "python3-stripe" },
  "the Python Google client": { test: "/usr/bin/python3 -c 'import googleapiclient'", package: "python3-googleapi" },
  FastAPI: { test: "/usr/bin/python3 -c 'import fastapi'", package: "python3-fastapi" },
  "Python's websockets": { test: "/usr/bin/python3 -c 'import websockets'", package: "python3-websockets" },
  uvicorn: { test: "/usr/bin/python3 -c 'import uvicorn'", package: "python3-uvicorn" },
  "user namespaces": {
    test: "PATH=$PATH:/usr/sbin:/sbin unshare -rnm --pid --fork --mount-proc ip link set lo up",
    package: "iproute2",
  },
};

export function missingPackages(): string[] {
  return Object.values(NEEDS).flatMap((need) => (succeeds(need.test) ? [] : need.package));
}

/** Whether a test that needs this can run. In CI it always runs, and fails if the thing is missing. */
export function has(need: keyof typeof NEEDS): boolean {
  if (process.env.CI || succeeds(NEEDS[need].test)) return true;
  console.warn(`Skipping the tests that need ${need}, which this machine lacks and could not install.`);
  return false;
}
