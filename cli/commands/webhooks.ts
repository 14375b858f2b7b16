import type { Command } from "commander";
import type { SavedWebhook, WebhookDelivery } from "../../core/schema/api/triggers.ts";
import { reach } from "../backend.ts";
import { readSecret } from "../input.ts";
import { managing, withPlan } from "../options.ts";
import { print, secretNotice, when } from "../output.ts";
import { planFor } from "../project/environment-name.ts";
import { warn } from "../terminal.ts";
import { declareTrigger, describePlan, describeTrigger, type TriggerKind } from "./triggers.ts";

const WEBHOOK: TriggerKind<SavedWebhook, WebhookDelivery> = {
  noun: "webhook",
  columns: (nameOf, { isEmbedded }) => ({
    Name: ({ name }) => name,
    Runs: ({ run }) => describePlan(run, nameOf),
    Public: (webhook) => webhook.public,
    // An embedded Worker's port closes with the command.
    URL: ({ url }) => (isEmbedded ? new URL(url).pathname : url),
  }),
  history: {
    name: "deliveries",
    columns: {
      Received: ({ created_at }) => when(created_at),
      Delivery: ({ delivery_id }) => delivery_id,
      Run: ({ run_id }) => run_id,
      Error: ({ error }) => error,
    },
  },
};

export function declare(group: Command): void {
  withPlan(managing(group, "create <name>", "create a webhook, or replace the settings of the one of that name"))
    .option("--public", "let anyone who knows its URL call it")
    .option("--secret-stdin", "read its secret from standard input (default: one is made)")
    .action(async (name: string, options) => {
      const run = planFor(options);
      const secret = options.secretStdin && (await readSecret("Secret"));
      const backend = await reach(options);
      const webhook = await backend.client.post<SavedWebhook>("/webhooks", {
        name,
        run,
        public: options.public,
        secret,
      });
      if (backend.isEmbedded) warn("A local webhook answers only while `soundstage serve` runs, at its address.");
      print(options, webhook, await describeTrigger(WEBHOOK, webhook, backend), secretNotice("secret", webhook.secret));
    });

  declareTrigger(group, WEBHOOK);
}
