import type { Media } from "../../containers/runner/media/media.ts";
import type { MediaRequest } from "../../core/schema/media.ts";

/** The speech programs and browsers of attached agents, which have no runner, by simulation. */
export class AttachedMedia {
  readonly #open = new Map<string, Promise<Media>>();

  /** Null ends the simulation's use of them. */
  async answer(id: string, request: MediaRequest | null): Promise<unknown> {
    if (!request) return this.#end(id);
    const media =
      this.#open.get(id) ??
      import("../../containers/runner/media/media.ts").then(
        ({ Media }) => new Media(() => ({ folder: process.cwd() })),
      );
    this.#open.set(id, media);
    return (await media).answer(request);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#open.keys()].map((id) => this.#end(id)));
  }

  async #end(id: string): Promise<null> {
    const media = this.#open.get(id);
    this.#open.delete(id);
    await (await media)?.close();
    return null;
  }
}
