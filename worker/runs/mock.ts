import { DurableObject } from "cloudflare:workers";
import { messageOf, type Problem, SoundstageError } from "../../core/schema/error.ts";
import { modelSettings } from "../../core/schema/models.ts";
import type { Scenario } from "../../core/schema/scenario.ts";
import { openWriter } from "../generation/writer.ts";
import { whyUnreachable } from "../http/addresses.ts";
import { buffered, inEnvelope, readEnvelope } from "../http/exchange.ts";
import { withTimeout } from "../http/with-timeout.ts";
import { Masker } from "../secrets/mask.ts";
import type { Webhook } from "../services/kit/service.ts";
import type { MockPlan } from "../services/mock-plan.ts";
import { loadApis } from "../services/openapi/specs.ts";
import { World } from "../services/world.ts";
import type { RunsEnv } from "./bindings.ts";

/** Fakes with no agent and no scenario around them. */
export class Mock extends DurableObject<RunsEnv> {
  #world?: Promise<World>;
  #deliveries: Promise<unknown> = Promise.resolve();

  /** Gives what is wrong with the starting state, if anything is. */
  async setUp(plan: MockPlan, state: Scenario["state"]): Promise<Problem | undefined> {
    try {
      await (await this.#open(plan)).setUp(state);
      this.ctx.storage.kv.put("plan", plan);
    } catch (error) {
      await this.erase();
      return (
        (error instanceof SoundstageError && error.problems[0]) || { severity: "error", message: messageOf(error) }
      );
    }
  }

  /** The same for each of many starting states, keeping none. */
  async tryEach(plan: MockPlan, starts: Pick<Scenario, "state" | "now">[]): Promise<(Problem | undefined)[]> {
    const problems: (Problem | undefined)[] = [];
    for (const { state, now } of starts) {
      problems.push(await this.setUp({ ...plan, clockOffset: now ? Date.parse(now) - Date.now() : 0 }, state));
      await this.erase();
    }
    return problems;
  }

  erase(): Promise<void> {
    return this.ctx.storage.deleteAll();
  }

  override async fetch(envelope: Request): Promise<Response> {
    const plan = this.ctx.storage.kv.get<MockPlan>("plan");
    const service = plan?.services[0]?.name;
    if (!plan || !service) return new Response(null, { status: 404 });
    this.#world ??= this.#open(plan);
    const request = await readEnvelope(envelope);
    const response = await buffered((await (await this.#world).serve(service, request, request.bytes)).response);
    return inEnvelope(response, response.bytes);
  }

  async #open(plan: MockPlan): Promise<World> {
    const world = new World(this.ctx.storage, this.env.DATASETS, plan, await loadApis(this.env, plan.specs));
    world.onWebhook = (_service, webhook) => {
      this.#deliveries = this.#deliveries
        .then(() => this.#deliver(webhook))
        .catch((error) => console.warn(`The webhook to ${webhook.url} was not delivered: ${messageOf(error)}`));
    };
    const masker = new Masker();
    world.player = () => ({
      models: openWriter(this.env, modelSettings({}, this.env)).models,
      mask: (text) => masker.wire(text),
    });
    return world;
  }

  async #deliver({ url, headers, body }: Webhook): Promise<void> {
    const barred = whyUnreachable(this.env, new URL(url));
    if (barred) throw new Error(barred);
    const reply = await withTimeout(20_000, (signal) =>
      fetch(url, { method: "POST", headers, body, signal, redirect: "manual" }),
    );
    await reply.body?.cancel();
  }
}
