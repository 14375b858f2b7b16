import { z } from "zod";
import { Channel, Init, traitsOf } from "./channel.ts";
import { DatasetOptions } from "./dataset.ts";

export { HttpChannel, Init } from "./channel.ts";

const Name = z.string().min(1);
const Port = z.number().int().min(1).max(65535);

const HOST = String.raw`((\*\.)?[a-z0-9_-]+(\.[a-z0-9_-]+)*|\[[0-9a-f:.]+\])(:\d{1,5})?`;
const NOT_A_HOST =
  "expected a host such as logs.example.com, *.example.com or example.com:9200, with no scheme or path";

export const ServiceConfig = z.strictObject({
  name: Name,
  dns_aliases: z.array(z.string().regex(new RegExp(`^${HOST}$`), NOT_A_HOST)).default([]),
  dataset: z.strictObject({ path: Name, ...DatasetOptions.shape, mapping: Name.optional() }).optional(),
  /** Keys are in upper case. */
  config: z.record(z.string(), z.unknown()).default({}),
  port: Port.optional(),
  openapi: Name.optional(),
  description: z.string().optional(),
});
export type ServiceConfig = z.infer<typeof ServiceConfig>;

export const VariableName = z.string().regex(/^[^=\s]+$/, "is not a valid name for a variable");

/** One agent's set-up, in canonical form: `files/read-config.ts` folds the other spellings into it. */
export const Target = z
  .strictObject({
    dockerfile: Name.optional(),
    agent: z
      .strictObject({
        name: z.string().optional(),
        code_path: Name.default("/app"),
        entry_point: Name.optional(),
        port: Port.default(8008),
        install: Name.optional(),
        startup_timeout_seconds: z.number().positive().max(3600).optional(),
        environment: z.record(VariableName, z.string()).default({}),
      })
      .prefault({}),
    services: z.array(ServiceConfig).default([]),
    egress: z
      .union([z.enum(["allow", "deny"]), z.array(z.string().regex(new RegExp(`^(\\*|${HOST})$`), NOT_A_HOST))], {
        error: "expected allow, deny or a list of hosts",
      })
      .default("allow"),
    actor: z.strictObject({
      init: Init.optional(),
      channels: z.array(Channel).min(1, "the target has no channel; add one, such as {type: http, url: …}"),
      /** Keys are in upper case. Values are text, because they may hold `${VAR}`. */
      config: z.record(z.string(), z.string()).default({}),
    }),
  })
  .overwrite((target) => {
    const brought = new Set(target.actor.channels.flatMap((channel) => traitsOf(channel).service ?? []));
    const unlisted = [...brought].filter((name) => !target.services.some((service) => service.name === name));
    return {
      ...target,
      services: [...target.services, ...unlisted.map((name) => ({ name, dns_aliases: [], config: {} }))],
    };
  })
  .meta({ id: "Target" });
export type Target = z.infer<typeof Target>;

/** The target of an import, which starts no agent and speaks to none. */
export const NO_AGENT: Target = {
  agent: { code_path: "/app", port: 8008, environment: {} },
  services: [],
  egress: "deny",
  actor: { channels: [], config: {} },
};

/** Whether the target talks to an agent that already runs, with no sandbox and no interception. */
export function isAttached({ agent, actor }: Target): boolean {
  return agent.entry_point === undefined && actor.channels.some((channel) => "url" in channel);
}
