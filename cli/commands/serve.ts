import { JWT_SETTINGS, wantsJwt, whyNoJwt } from "../../core/schema/access-settings.ts";
import { retentionDays } from "../../core/schema/retention.ts";
import { chooseSandbox, type SandboxName } from "../host/choose-sandbox.ts";
import { randomKey, startHost } from "../host/host.ts";
import { warn } from "../terminal.ts";
import { signInLink } from "../watch.ts";

export interface ServeOptions {
  port: number;
  dataDir: string;
  retentionDays?: string;
  sandbox: SandboxName | "auto";
}

/** The whole platform on a loopback port, until stopped. */
export async function serve({ port, dataDir, ...options }: ServeOptions): Promise<never> {
  const { sandbox, warning } = chooseSandbox(options.sandbox);
  if (warning) warn(warning);
  const given = process.env.SOUNDSTAGE_API_KEY;
  const settings = Object.fromEntries(JWT_SETTINGS.map((name) => [name, process.env[name] ?? ""]));
  if (wantsJwt(settings) && whyNoJwt(settings)) warn(`No JWT will be accepted, because ${whyNoJwt(settings)}.`);
  if (retentionDays(options.retentionDays)) settings.SOUNDSTAGE_RETENTION_DAYS = String(options.retentionDays);
  const { client, startTicking } = await startHost({ dataDir, sandbox, port, apiKey: given || randomKey(), settings });
  await client.get("/runs", { limit: 1 });
  startTicking();
  if (!given) console.log(`API key: ${client.key}\nSign in: ${signInLink(client)}`);
  console.log(`listening on ${client.url}`);
  return new Promise(() => {});
}
