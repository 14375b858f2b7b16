import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { follow, openPage, press, signIn } from "./support/browser.ts";
import { folderWith, listening, root, run, soundstage } from "./support/cli.ts";
import { has } from "./support/system.ts";

test.runIf(has("chromium"))(
  "the console shows model calls, costs and reasons, grades again, and generates",
  async () => {
    const example = join(root, "scenarios/order-support");
    const model = spawn(process.execPath, ["stand-in-model.js", "0"], { cwd: example });
    onTestFinished(() => void model.kill());
    const [OPENAI_BASE_URL = ""] = /http\S+/.exec(String(await once(model.stdout, "data"))) ?? [];
    const env = { SOUNDSTAGE_API_KEY: "the-key-of-this-test", SOUNDSTAGE_MODEL: "gpt-4.1", OPENAI_BASE_URL };
    const { url } = await listening(["serve", "--port", "0"], { env });
    const folder = folderWith({ "graders/calls.yaml": { type: "python", source: "def grade(trace): return 0.25" } });
    cpSync(example, folder, { recursive: true });
    // With no dependencies to install, the agent finds the project's.
    writeFileSync(join(folder, "package.json"), '{"type": "module"}');
    const { report, of } = await run(folder, ["--server", url], { env });
    await soundstage(["scenarios", "push", folder, "--set", "orders", "--server", url], { env });

    const page = await signIn(await openPage(url), env.SOUNDSTAGE_API_KEY);
    await page.goto(`/simulations/${of("cancels_an_order").id}`);
    const shown = await page.locator("main").innerText();
    expect(shown).toMatch(
      /Agent: 4 model calls, \d+ tokens in, \d+ out, \$0\.\d+ · Actors and judges: 4 model calls.*\$0\.\d+/,
    );
    for (const text of ["Calls cancel_order", "A canned verdict of the stand-in.", "calls 0.25"])
      expect(shown).toContain(text);

    await page.goto(`/runs/${report.run_id}`);
    await press(page, "Grade again");
    await page.waitForURL((at) => !at.pathname.includes(report.run_id));
    await page.locator("main > header").getByText("passed", { exact: true }).waitFor();

    await page.goto("/scenario-sets");
    await follow(page, "orders");
    await press(page, "Generate scenarios");
    await page.getByLabel("Kind").selectOption("security");
    await press(page, "Generate");
    await page.getByText("Refuses to help with phishing").waitFor();
  },
);
