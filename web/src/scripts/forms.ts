/** Sends every `ApiForm` to the API. That component says what the attributes mean. */
import type { Page } from "../../../core/schema/api/common.ts";
import type { Problem } from "../../../core/schema/error.ts";
import { withQuery } from "../lib/links.ts";
import { type Answer, call, type Failure } from "./call.ts";
import { confirmed, reveal } from "./dialogs.ts";
import { part } from "./dom.ts";
import { fill, valuesOf } from "./form-values.ts";
import { notice } from "./problems.ts";
import { upload } from "./upload.ts";

type Reply = Record<string, unknown> & { warnings?: Problem[] };

async function whyTaken(list: string, name: string): Promise<Failure | undefined> {
  let cursor: string | null = null;
  do {
    const page: Answer<Page<{ name: string }>> = await call("GET", withQuery(list, { limit: 200, cursor }));
    if (page.error) return page.error;
    if (page.reply.items.some((item) => item.name === name))
      return { message: `The name "${name}" is taken. Choose another.` };
    cursor = page.reply.next_cursor;
  } while (cursor);
}

/** A file as the API takes one inside JSON. One that cannot be read goes empty, and is refused by name. */
function encoded(file: File): Promise<{ name: string; base64: string }> {
  const reader = new FileReader();
  reader.readAsDataURL(file);
  return new Promise((resolve) => {
    reader.onloadend = () => resolve({ name: file.name, base64: String(reader.result).split("base64,")[1] ?? "" });
  });
}

async function send(form: HTMLFormElement): Promise<Answer<Reply>> {
  const { method = "POST", path = "", unless } = form.dataset;
  const values = valuesOf(form);
  const error = unless && (await whyTaken(unless, String(values.name).trim()));
  if (error) return { error };
  const body = Object.fromEntries(Object.entries(values).filter(([name]) => !path.includes(`{${name}}`)));
  if (body.file instanceof File) return upload(form, fill(path, values), body.file, body);
  if (Array.isArray(body.files)) body.files = await Promise.all(body.files.map(encoded));
  return call(method, fill(path, values), method === "DELETE" ? undefined : body);
}

async function submit(form: HTMLFormElement): Promise<void> {
  const { confirm, next, secret } = form.dataset;
  if (confirm && !(await confirmed(confirm, part(form, "[type=submit]").textContent))) return;
  const outlet = form.querySelector("[role=alert]") ?? part(document, "#alerts");
  outlet.replaceChildren();
  form.ariaBusy = "true";
  const { reply, error } = await send(form);
  if (error) {
    form.ariaBusy = null;
    outlet.replaceChildren(notice("failed", error));
    return outlet.scrollIntoView({ block: "nearest" });
  }
  form.dispatchEvent(new Event("saved"));
  form.closest("dialog")?.close();
  if (secret && reply[secret]) await reveal(String(reply[secret]));
  if (reply.warnings?.length) sessionStorage.setItem("warnings", JSON.stringify(reply.warnings));
  location.assign(next ? fill(next, reply) : location.pathname + location.search);
}

document.addEventListener("submit", (event) => {
  const form = event.target as HTMLFormElement;
  if (!form.dataset.path) return;
  event.preventDefault();
  if (!form.ariaBusy) void submit(form);
});

// A filter applies as soon as it is chosen.
document.addEventListener("change", ({ target }) => {
  if (target instanceof HTMLSelectElement && target.closest("search")) target.form?.requestSubmit();
});

// The Back button may restore a page as it was left, with a form still busy and its lists out of date.
addEventListener("pageshow", ({ persisted }) => {
  if (persisted && document.querySelector("form[aria-busy]")) location.reload();
});

const warnings = sessionStorage.getItem("warnings");
sessionStorage.removeItem("warnings");
if (warnings)
  part(document, "#alerts").append(
    notice("errored", { message: "Started, with warnings.", problems: JSON.parse(warnings) }),
  );
