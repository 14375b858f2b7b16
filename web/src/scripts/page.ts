import "./forms.ts";
import "./live.ts";
import "./shortcuts.ts";
import { onClick, part } from "./dom.ts";

// In a cookie, so that the server sends the right theme and nothing flashes.
onClick("#theme", () => {
  const { dataset } = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const theme = (dataset.theme ?? system) === "dark" ? "light" : "dark";
  dataset.theme = theme;
  // biome-ignore lint/suspicious/noDocumentCookie: the Cookie Store API needs HTTPS, which `serve` lacks
  document.cookie = `soundstage_theme=${theme}; path=/; samesite=lax; max-age=${theme === system ? 0 : 31_536_000}`;
});

onClick("[data-copies]", async (button) => {
  const source = part(button.parentElement ?? document, "pre");
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
    setTimeout(() => button.replaceChildren("Copy"), 1500);
  } catch {
    getSelection()?.selectAllChildren(source);
  }
});

// On a phone the sections scroll sideways.
const current = document.querySelector<HTMLElement>(".sections [aria-current]");
current?.parentElement?.scrollTo({ left: current.offsetLeft - innerWidth / 3 });
