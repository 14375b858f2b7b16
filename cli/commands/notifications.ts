import { type Command, Option } from "commander";
import type { NotificationDelivery, SavedNotification } from "../../core/schema/api/triggers.ts";
import { reach } from "../backend.ts";
import { readSecret } from "../input.ts";
import { managing } from "../options.ts";
import { print, secretNotice, when } from "../output.ts";
import { declareTrigger, describeTrigger, type TriggerKind } from "./triggers.ts";

const NOTIFICATION: TriggerKind<SavedNotification, NotificationDelivery> = {
  noun: "notification",
  columns: (nameOf) => ({
    Name: ({ name }) => name,
    Environment: ({ environment_id }) => (environment_id ? nameOf(environment_id) : "(all)"),
    On: ({ on }) => on,
    Format: ({ format }) => format,
    Host: ({ host }) => host,
  }),
  history: {
    name: "deliveries",
    columns: {
      Queued: ({ created_at }) => when(created_at),
      Run: ({ run_id }) => run_id,
      Status: ({ status }) => status,
      Attempts: ({ attempts }) => attempts,
      Error: ({ error }) => error,
    },
  },
};

export function declare(group: Command): void {
  managing(group, "create <name>", "create a notification, or replace the settings of the one of that name")
    .requiredOption("--url <url>", "where to send the POST")
    .option("--slack", "send Slack's form of message, not plain JSON")
    .addOption(new Option("--on <runs>", "which runs").choices(["always", "problems"]).default("always"))
    .option("--env <name>", "only this environment's runs (default: all)")
    .option("--secret-stdin", "read the signing secret from standard input (default: one is made)")
    .action(async (name: string, options) => {
      const { url, on, env: environment_id } = options;
      const secret = options.secretStdin && (await readSecret("Secret"));
      const input = { name, url, on, environment_id, secret, format: options.slack ? "slack" : "json" };
      const backend = await reach(options);
      const saved = await backend.client.post<SavedNotification>("/notifications", input);
      print(
        options,
        saved,
        await describeTrigger(NOTIFICATION, saved, backend),
        secretNotice("signing secret", saved.secret),
      );
    });

  declareTrigger(group, NOTIFICATION);
}
