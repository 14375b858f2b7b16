import { onClick, part } from "./dom.ts";

function show(dialog: HTMLDialogElement): Promise<string> {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }));
}

export async function confirmed(question: string, action: string): Promise<boolean> {
  const dialog = part<HTMLDialogElement>(document, "#confirm");
  part(dialog, "p").textContent = question;
  part(dialog, "[value=yes]").textContent = action;
  return (await show(dialog)) === "yes";
}

/** Shows a secret that the API gives only once, until the user is done with it. */
export async function reveal(secret: string): Promise<void> {
  const dialog = part<HTMLDialogElement>(document, "#reveal");
  part(dialog, "pre").textContent = secret;
  await show(dialog);
}

onClick("[data-opens]", ({ dataset }) => part<HTMLDialogElement>(document, `#${dataset.opens}`).showModal());
onClick("[data-closes]", (button) => button.closest("dialog")?.close());
