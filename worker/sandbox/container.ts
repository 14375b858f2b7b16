import { createHash } from "node:crypto";
import type { CodeVersion } from "../../core/schema/api/environments.ts";
import { messageOf, SoundstageError } from "../../core/schema/error.ts";
import { LIMITS } from "../../core/schema/limits.ts";
import type { Image } from "../../core/schema/runner.ts";
import { found } from "../db/database.ts";
import type { SandboxEnv } from "./bindings.ts";
import * as images from "./images.ts";
import { type RunnerLink, runnerSandbox, succeeded } from "./runner-sandbox.ts";
import { type Code, FORGOTTEN, type Sandbox } from "./sandbox.ts";

/** The binding of an environment's own image, if the deployment has one. Its code must be the version's, to the byte. */
export function imageFor(environment: string, version: Pick<CodeVersion, "id" | "sha256">): string | undefined {
  const image = Object.values<{ image?: Image }>(images).find(
    (container) => container.image?.environment === environment,
  )?.image;
  if (!image || image.sha256 === version.sha256) return image?.binding;
  const advice = "Run `soundstage env image` on this code, and deploy again.";
  throw new SoundstageError(
    "conflict",
    `The deployed image of ${environment} was built from other code than ${version.id}. ${advice}`,
  );
}

/** Cloudflare's words for a full account, a full `max_instances`, and too many starts at once. */
const NO_CAPACITY = /no container instance|maximum number of running container|too many containers/i;

function containerLink(
  env: SandboxEnv,
  name: string,
  code: Code,
  purpose: "simulate" | "install",
): Required<RunnerLink> {
  // A stub that has thrown may stay broken, so each call takes a new one.
  const containers = (code.image ? Reflect.get(env, code.image) : env.AGENT_CONTAINER) as SandboxEnv["AGENT_CONTAINER"];
  const container = () => containers.getByName(name);
  const call = (path: string, init: RequestInit): Promise<Response> => container().fetch(`http://runner${path}`, init);
  let isClosed = false;
  async function launch(): Promise<void> {
    const deadline = Date.now() + LIMITS.containerWait.most;
    for (let pauseMs = 500; !isClosed; pauseMs = Math.min(pauseMs * 2, 15_000)) {
      try {
        return await container().launch(purpose === "simulate" ? name : undefined);
      } catch (error) {
        if (!NO_CAPACITY.test(messageOf(error)) && !messageOf(error).includes(FORGOTTEN)) throw error;
        if (Date.now() > deadline)
          throw new Error(
            `No container came free in ${LIMITS.containerWait.stated}. Lower the concurrency, or raise max_instances.`,
          );
      }
      // Spread out, so that those who wait do not all ask again at once.
      await scheduler.wait(pauseMs * (0.5 + Math.random()));
    }
    throw new Error("The sandbox was stopped before its container started.");
  }
  return {
    call,
    async open() {
      await launch();
      if (code.image) return;
      const bundle = found(code.bundleKey ? await env.FILES.get(code.bundleKey) : null, `bundle for ${code.id}`);
      const query = new URLSearchParams({ folder: code.codePath });
      await (await succeeded(await call(`/code?${query}`, { method: "PUT", body: bundle.body }))).text();
    },
    async close() {
      isClosed = true;
      await container().destroy();
      // It ends by resetting the object, which rejects the call.
      await container()
        .forget()
        .catch(() => {});
    },
  };
}

/** A Cloudflare Container of the simulation's own, destroyed at the end however that comes. */
export function containerSandbox(env: SandboxEnv, id: string, code: Code): Sandbox {
  return runnerSandbox(containerLink(env, id, code, "simulate"));
}

/** Installs a version's dependencies in a container of their own, once, and gives the bundle that includes them. */
export async function installInContainer(env: SandboxEnv, runId: string, code: Code): Promise<Code> {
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
