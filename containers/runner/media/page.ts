import { setTimeout as sleep } from "node:timers/promises";
import type { Browser, Frame, Locator, Page, Request } from "playwright-core";
import type { MediaInput, MediaOutput, PageOptions, PageSight } from "../../../core/schema/media.ts";
import type { PageTarget } from "../../../core/schema/page-actions.ts";
import { AgentError } from "../failure.ts";
import { launchChromium } from "./chromium.ts";
import { carry } from "./outside.ts";
import { SHOWN_VALUE, VISIBLE_TEXT } from "./visible-text.ts";

/** Where the browser runs. */
export interface Site {
  /** Playwright is looked for here first. */
  folder: string;
  /** The port that a sandboxed agent really has, and the interceptor's. An attached agent has neither. */
  ports?: { agent: number; proxy: number };
}

type Role = Parameters<Page["getByRole"]>[0];

const LOOPBACK = ["localhost", "127.0.0.1", "[::1]"];
const FIND_MS = 10_000;
const visibleText = new Function(`return ${VISIBLE_TEXT}`)() as (root: unknown) => string[];
const shownValue = new Function(`return ${SHOWN_VALUE}`)() as (element: unknown) => string;

const firstLine = (error: unknown): string =>
  String(error instanceof Error ? error.message : error).split("\n")[0] ?? "";
/** Of a timeout, only Playwright's log says what was waited for. */
const whyMissed = (error: unknown): string =>
  /element is not \w+|did not find some options|<.*> .*intercepts pointer events/.exec(String(error))?.[0] ??
  firstLine(error).replace(/^locator\.\w+: |\.$/g, "");
const isCall = (request: Request): boolean => /^(document|fetch|xhr|eventsource)$/.test(request.resourceType());

/** The agent's own page, in a browser of its own. */
export class AgentPage {
  readonly #browser: Browser;
  readonly #page: Page;
  readonly #options: PageOptions;
  readonly #pending = new Set<Request>();
  readonly #refused = new Set<string>();
  #failure?: string;
  #hasCrashed = false;
  /** Whether the page has sent anything since a message was typed. */
  #hasSent = false;

  private constructor(browser: Browser, page: Page, options: PageOptions) {
    this.#browser = browser;
    this.#page = page;
    this.#options = options;
  }

  static async launch(options: PageOptions, { folder, ports }: Site): Promise<AgentPage> {
    const url = new URL(options.url);
    const args: string[] = [];
    if (ports) {
      // The page's own code may name the port of the config, which the process sandbox has changed.
      const rules = LOOPBACK.slice(0, 2).map((host) => `MAP ${host}:${url.port || 80} localhost:${ports.agent}`);
      args.push(`--host-resolver-rules=${rules.join()}`);
      if (!LOOPBACK.includes(url.hostname)) url.hostname = "localhost";
      url.port = String(ports.agent);
    }
    const own = LOOPBACK.includes(url.hostname) ? LOOPBACK : [url.hostname];
    const direct = ports ? own : [...own, ...(options.allow_hosts ?? [])];
    const browser = await launchChromium(folder, direct, args);
    try {
      const page = await browser.newPage({ viewport: { width: 1024, height: 768 }, serviceWorkers: "block" });
      page.setDefaultTimeout(FIND_MS);
      const opened = new AgentPage(browser, page, { ...options, url: url.href });
      opened.#watch(own);
      const isOutside = ({ hostname }: URL): boolean => !direct.includes(hostname);
      page.on("websocket", (socket) => {
        if (isOutside(new URL(socket.url()))) opened.#refused.add(new URL(socket.url()).host);
      });
      await page.context().route(isOutside, async (route) => {
        if (ports) return carry(route, ports.proxy).catch(() => route.abort().catch(() => {}));
        opened.#refused.add(new URL(route.request().url()).host);
        await route.abort().catch(() => {});
      });
      return opened;
    } catch (error) {
      await browser.close();
      throw error;
    }
  }

  async open(): Promise<null> {
    const response = await this.#page.goto(this.#options.url, { timeout: 60_000 }).catch((error) => {
      this.#requireAlive();
      throw new AgentError(`The agent's page did not load (${firstLine(error)}).`);
    });
    if (response && !response.ok()) throw new AgentError(`The agent's page answered HTTP ${response.status()}.`);
    return null;
  }

  async act(action: MediaInput<"act">): Promise<MediaOutput<"act">> {
    try {
      if ("say" in action) return await this.#say(action.say);
      const element = await this.#find(action);
      if (action.verb === "read") return { text: await element.evaluate(shownValue) };
      this.#pending.clear();
      if (action.verb === "fill") await element.fill(action.value);
      else if (action.verb === "select") await element.selectOption(action.value);
      else if (action.verb === "press") await element.press(action.key);
      else await element.click({ noWaitAfter: true });
      return {};
    } catch (error) {
      this.#requireAlive();
      return { missed: whyMissed(error) };
    }
  }

  async look(): Promise<PageSight> {
    this.#requireAlive();
    const { reply } = this.#options;
    const sight: PageSight = { lines: [], isBusy: false, refused: [...this.#refused] };
    for (const frame of this.#page.frames()) {
      const roots = reply ? frame.getByRole(reply.role as Role, { name: reply.name }) : frame.locator("body");
      try {
        const all = await (reply?.nth ? roots.nth(reply.nth - 1) : roots).all();
        for (const root of all) sight.lines.push(...(await root.evaluate(visibleText)));
        sight.isBusy ||= (await frame.locator("[aria-busy=true]:visible").count()) > 0;
      } catch {
        // It is in the middle of a navigation.
        sight.isBusy = true;
      }
    }
    return { ...sight, isBusy: sight.isBusy || this.#pending.size > 0, failure: this.#failure };
  }

  async tree(): Promise<string> {
    const trees = this.#page.frames().map((frame) =>
      frame
        .locator("body")
        .ariaSnapshot()
        .catch(() => ""),
    );
    return (await Promise.all(trees)).filter(Boolean).join("\n");
  }

  async screenshot(): Promise<string> {
    return (await this.#page.screenshot({ type: "jpeg", quality: 80 })).toString("base64");
  }

  close(): Promise<void> {
    return this.#browser.close();
  }

  #watch(own: string[]): void {
    const fail = (request: Request, how: string): void => {
      const { hostname, pathname } = new URL(request.url());
      if (isCall(request) && own.includes(hostname)) this.#failure ??= `${request.method()} ${pathname} ${how}`;
    };
    this.#page
      .on("request", (request) => {
        if (!isCall(request)) return;
        this.#pending.add(request);
        this.#hasSent = true;
      })
      .on("websocket", (socket) =>
        socket.on("framesent", () => {
          this.#hasSent = true;
        }),
      )
      .on("requestfinished", (request) => this.#pending.delete(request))
      .on("requestfailed", (request) => {
        this.#pending.delete(request);
        const why = request.failure()?.errorText ?? "";
        if (/EMPTY_RESPONSE|CONNECTION_RESET|INCOMPLETE_CHUNKED/.test(why)) fail(request, `broke off (${why})`);
      })
      .on("response", (reply) => reply.status() >= 500 && fail(reply.request(), `got HTTP ${reply.status()}`))
      .on("dialog", (dialog) => dialog.accept().catch(() => {}))
      .on("crash", () => {
        this.#hasCrashed = true;
      });
  }

  #requireAlive(): void {
    if (this.#hasCrashed || !this.#browser.isConnected()) throw new Error("Chromium crashed");
  }

  async #say(text: string): Promise<MediaOutput<"act">> {
    const { input, send } = this.#options;
    // A chat's box comes after any other on its page.
    const box = await this.#find(input ?? { role: "textbox" }, !input);
    await box.fill(text);
    this.#pending.clear();
    this.#hasSent = false;
    if (!send) {
      await box.press("Enter", { noWaitAfter: true });
      // A box that a navigation took away holds nothing.
      const left = (): Promise<string> => box.inputValue({ timeout: 1000 }).catch(() => "");
      if ((await left()) === text) await sleep(500);
      // In a text area, Enter may only have begun a new line.
      const held = await left();
      if (held !== `${text}\n` && (held !== text || this.#hasSent)) return {};
      await box.fill(text);
    }
    const usual = this.#page
      .frames()
      .map((frame) => frame.getByRole("button", { name: /\b(send|submit|ask)\b/i }).all());
    const button = send ? await this.#find(send) : (await Promise.all(usual)).flat().at(-1);
    if (!button) throw new Error("Enter sends nothing, and no button is named Send; name one in the channel's `send`");
    await button.click({ noWaitAfter: true });
    return {};
  }

  /** Waits for the one element that fits, in any frame. A whole name is preferred to a part of one. */
  async #find({ role, name, nth }: PageTarget, takesLast = false): Promise<Locator> {
    const what = name ? `${role} named ${JSON.stringify(name)}` : role;
    for (const deadline = Date.now() + FIND_MS; Date.now() < deadline; await sleep(100)) {
      for (const exact of [true, false]) {
        const within = (frame: Frame): Promise<Locator[]> =>
          frame
            .getByRole(role as Role, { name, exact })
            .all()
            .catch(() => []);
        const found = (await Promise.all(this.#page.frames().map(within))).flat();
        if (found.length > 1 && !nth && !takesLast)
          throw new Error(`the page has more than one ${what}; give a fuller name, or nth`);
        const element = found.at(nth ? nth - 1 : -1);
        if (element) return element;
      }
    }
    throw new Error(`the page has no ${what}`);
  }
}
