import { execFileSync } from "node:child_process";
import { type Browser, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { afterAll, expect, onTestFinished } from "vitest";

let browser: Promise<Browser> | undefined;
afterAll(async () => (await browser)?.close());

/** Chromium's headless shell has the same engine, and without the browser's own windows it needs far less processor time. */
function launch(): Promise<Browser> {
  const found = execFileSync("sh", ["-c", "command -v chromium-headless-shell || command -v chromium"]);
  return chromium.launch({ executablePath: found.toString().trim() });
}

/** A page with no cookies. The test fails if it logs an error, throws, opens an alert or violates the policy. */
export async function openPage(baseURL: string, options: BrowserContextOptions = {}): Promise<Page> {
  browser ??= launch();
  const context = await (await browser).newContext({ baseURL, ...options });
  context.setDefaultTimeout(30_000);
  const page = await context.newPage();
  const complaints: string[] = [];
  page.on("console", (message) => {
    // Chromium logs every 4xx. A page shows the API's refusals itself, and tests look at those.
    const isRefusal = /status of 4\d\d/.test(message.text()) && !message.location().url.includes("/_astro/");
    if (message.type() === "error" && !isRefusal) complaints.push(`${page.url()}: ${message.text()}`);
  });
  page.on("pageerror", (error) => complaints.push(`${page.url()}: ${error.message}`));
  page.on("dialog", (dialog) => {
    complaints.push(`${page.url()}: ${dialog.type()} ${dialog.message()}`);
    return dialog.accept();
  });
  onTestFinished(async () => {
    await context.close();
    expect(complaints).toEqual([]);
  });
  return page;
}

export function press(page: Page, name: string): Promise<void> {
  return page.getByRole("button", { name, exact: true }).click();
}

export function follow(page: Page, name: string): Promise<void> {
  return page.getByRole("link", { name, exact: true }).click();
}

/** Presses a button that asks first, and agrees. */
export async function pressAndConfirm(page: Page, name: string): Promise<void> {
  await press(page, name);
  await page.getByRole("dialog").getByRole("button", { name }).click();
}

export async function signIn(page: Page, key: string): Promise<Page> {
  await page.goto("/sign-in");
  await page.getByLabel("API key").fill(key);
  await press(page, "Sign in");
  await page.getByRole("heading", { name: "Overview" }).waitFor();
  return page;
}
