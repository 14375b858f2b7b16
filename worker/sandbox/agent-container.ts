import { Container, type OutboundHandler } from "@cloudflare/containers";
import { ENVELOPE_HEADER, openHead, type ResponseHead, sealHead, UPLINK_HOST } from "../../core/schema/envelope.ts";
import { RUNNER_PORT } from "../../core/schema/runner.ts";
import { whyUnreachable } from "../http/addresses.ts";
import type { UplinkEnv } from "./bindings.ts";
import { FORGOTTEN } from "./sandbox.ts";
import { sendToRouter } from "./to-router.ts";

export class AgentContainer extends Container<UplinkEnv> {
  override defaultPort = RUNNER_PORT;
  override enableInternet = false;
  override interceptHttps = true;
  /** A backstop, should the simulation that owns it vanish. A request under way counts as activity. */
  override sleepAfter = "15m";
  #isLaunched = false;

  /** Starts the container for a sandbox or, given none, to install dependencies from the open internet. */
  async launch(sandbox: string | undefined): Promise<void> {
    this.#isLaunched = true;
    await (sandbox ? this.setOutboundHandler("simulate", sandbox) : this.setOutboundHandler("install"));
    await this.startAndWaitForPorts({
      cancellationOptions: { instanceGetTimeoutMS: 120_000, portReadyTimeoutMS: 180_000, waitInterval: 200 },
    });
  }

  /** The library would start a stopped container again, empty, and its answers would then be taken for the agent's. */
  override async fetch(request: Request): Promise<Response> {
    if (!this.ctx.container?.running) return new Response("the container is not running", { status: 503 });
    return super.fetch(request);
  }

  /** Frees what the library stored about a destroyed container, and resets the object so that it stores no more. */
  forget(): Promise<void> {
    return this.ctx.blockConcurrencyWhile(async () => {
      await this.ctx.storage.deleteAlarm();
      await this.ctx.storage.deleteAll();
      await this.ctx.storage.sync();
      this.ctx.abort(FORGOTTEN, { retryAlarm: false });
    });
  }

  /** Whatever wakes the object has the library set an alarm, which would store its state again for good. */
  override alarm(info?: AlarmInvocationInfo): Promise<void> {
    return this.#isLaunched || this.ctx.container?.running ? super.alarm(info) : this.forget();
  }

  override onActivityExpired(): Promise<void> {
    this.#isLaunched = false;
    return this.destroy();
  }
}

async function route(request: Request, env: UplinkEnv, sandbox: string): Promise<Response> {
  if (new URL(request.url).hostname === UPLINK_HOST) return sendToRouter(env, sandbox, request);
  // The client went round the runner, so the envelope is made and opened here.
  const headers = sealHead({ method: request.method, url: request.url, headers: [...request.headers] });
  const reply = await sendToRouter(env, sandbox, { headers: new Headers(headers), body: request.body });
  const head = openHead<ResponseHead>(reply.headers.get(ENVELOPE_HEADER));
  if (!head) return reply;
  if (head.delayMs) await scheduler.wait(head.delayMs, { signal: request.signal });
  if (head.isDropped) throw new Error("The scenario breaks this connection.");
  return new Response([204, 205, 304].includes(head.status) ? null : reply.body, { ...head, encodeBody: "manual" });
}

export const OUTBOUND: Record<string, OutboundHandler> = {
  simulate: (request, env, { params }) => route(request, env as UplinkEnv, String(params)),
  install(request) {
    const barred = whyUnreachable({}, new URL(request.url));
    return barred ? new Response(barred, { status: 403 }) : fetch(request);
  },
};

// Assigned, because a static field would hide the setter that registers them.
AgentContainer.outboundHandlers = OUTBOUND;
