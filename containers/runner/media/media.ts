import type { MediaOperation, MediaOutput, MediaRequest } from "../../../core/schema/media.ts";
import { AgentPage, type Site } from "./page.ts";
import { requirePrograms, speak, transcribe } from "./speech.ts";

/** One simulation's speech programs and browser. */
export class Media {
  readonly #site: () => Site | Promise<Site>;
  readonly #closed = new AbortController();
  #page?: Promise<AgentPage>;

  constructor(site: () => Site | Promise<Site>) {
    this.#site = site;
  }

  async answer({ name, input }: MediaRequest): Promise<MediaOutput<MediaOperation>> {
    const { signal } = this.#closed;
    signal.throwIfAborted();
    if (name === "require") return requirePrograms(input);
    if (name === "speak") return speak(input, signal);
    if (name === "transcribe") return transcribe(input, signal);
    if (name === "open") this.#page ??= Promise.resolve(this.#site()).then((site) => AgentPage.launch(input, site));
    const page = await this.#page;
    if (!page) throw new Error("no page is open");
    return name === "act" ? page.act(input) : page[name]();
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await this.#page?.then((page) => page.close()).catch(() => {});
  }
}
