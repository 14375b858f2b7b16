/** While `<main>` has `data-live`, fetches the page again and updates it in place. */
import morphdom from "morphdom";
import { part } from "./dom.ts";

const FASTEST_MS = 700;
const SLOWEST_MS = 10_000;

/** Keeps what the user has opened, typed or been told. */
function mayUpdate(shown: HTMLElement, fresh: HTMLElement): boolean {
  if (shown instanceof HTMLDetailsElement) fresh.toggleAttribute("open", shown.open);
  return !shown.matches("dialog[open], search, form[aria-busy], #alerts") && !shown.isEqualNode(fresh);
}

/** A form must never turn into another: "Cancel run" may be waiting for a yes when "Delete" takes its place. */
function keyOf(node: Node): string | null {
  if (!(node instanceof Element)) return null;
  if (!node.matches("form[data-path]")) return node.getAttribute("id");
  return `${node.getAttribute("data-path")} ${part(node, "[type=submit]").textContent}`;
}

/** Whether it is worth asking again. */
async function refresh(main: HTMLElement): Promise<boolean> {
  const response = await fetch(location.href, { redirect: "manual" });
  if (response.status >= 500) throw new Error(response.statusText);
  if (!response.ok) {
    location.reload();
    return false;
  }
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  morphdom(main, part(page, "main"), { getNodeKey: keyOf, onBeforeElUpdated: mayUpdate });
  return "live" in main.dataset;
}

async function watch(main: HTMLElement): Promise<void> {
  const offline = part(document, "#offline");
  const opened = performance.now();
  let took = 0;
  let isLive = "live" in main.dataset;
  while (isLive) {
    // A page that is slow to make, or has been open for long, is asked for less often.
    const pause = Math.max(FASTEST_MS, took * 3, (performance.now() - opened) / 100);
    await new Promise((resolve) => setTimeout(resolve, Math.min(pause, SLOWEST_MS)));
    if (document.hidden) continue;
    const began = performance.now();
    try {
      isLive = await refresh(main);
      offline.hidden = true;
    } catch {
      offline.hidden = false;
    }
    took = performance.now() - began;
  }
}

void watch(part(document, "main"));
