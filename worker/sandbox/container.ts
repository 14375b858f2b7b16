import { createHash } from "node:crypto";
import { found } from "../db/database.ts";
import type { Env } from "../env.ts";
import { type RunnerLink, runnerSandbox, succeeded } from "./runner-sandbox.ts";
import type { Code, Sandbox } from "./sandbox.ts";

function containerLink(env: Env, name: string, code: Code, purpose: "simulate" | "install"): Required<RunnerLink> {
  // A stub that has thrown may stay broken, so each call takes a new one.
  const container = () => env.AGENT_CONTAINER.getByName(name);
  const call = (path: string, init: RequestInit): Promise<Response> => container().fetch(`http://runner${path}`, init);
  return {
    call,
    async open() {
      await container().launch(purpose === "simulate" ? name : undefined);
      const bundle = found(code.bundleKey ? await env.FILES.get(code.bundleKey) : null, `bundle for ${code.id}`);
      const query = new URLSearchParams({ folder: code.codePath });
      await (await succeeded(await call(`/code?${query}`, { method: "PUT", body: bundle.body }))).text();
    },
    close: () => container().destroy(),
  };
}

/** A Cloudflare Container of the simulation's own, destroyed at the end however that comes. */
export function containerSandbox(env: Env, id: string, code: Code): Sandbox {
  return runnerSandbox(containerLink(env, id, code, "simulate"));
}

/** Installs a version's dependencies in a container of their own, once, and gives the bundle that includes them. */
export async function installInContainer(env: Env, runId: string, code: Code): Promise<Code> {
  const recipe = createHash("sha256")
    .update(JSON.stringify([code.codePath, code.install]))
    .digest("hex");
  const bundleKey = `${code.bundleKey}.installed-${recipe.slice(0, 16)}`;
  let installed = await env.FILES.head(bundleKey);
  if (!installed) {
    const link = containerLink(env, `install.${runId}`, code, "install");
    try {
      await link.open();
      const query = new URLSearchParams({ folder: code.codePath, ...(code.install && { command: code.install }) });
      const { body, headers } = await succeeded(await link.call(`/install?${query}`, { method: "POST" }));
      const size = Number(headers.get("x-bundle-size"));
      // An empty object records that there was nothing to install.
      installed = await env.FILES.put(bundleKey, body && size ? body.pipeThrough(new FixedLengthStream(size)) : "");
    } finally {
      await link.close();
    }
  }
  return installed?.size ? { ...code, bundleKey } : code;
}
