import type { Target } from "../../../core/schema/config.ts";

/** Gives the `email` service what the channel and the agent's variables say of mail. */
export function withMailSettings(target: Target): Target {
  const listed = target.services.find(({ name }) => name === "email");
  if (!listed) return target;
  const channel = target.actor.channels.find((one) => one.type === "email");
  const { EMAIL_WEBHOOK_URL } = target.agent.environment;
  const service = {
    ...listed,
    dns_aliases:
      channel && !channel.dns.endsWith("googleapis.com") ? [...listed.dns_aliases, channel.dns] : listed.dns_aliases,
    config: {
      ...(EMAIL_WEBHOOK_URL && { EMAIL_WEBHOOK_URL }),
      ...listed.config,
      ...(channel?.agent_inbox && { INBOX: channel.agent_inbox }),
    },
  };
  // Email is listed last, so that a calendar, which may check credentials, answers at the token endpoint that they
  // share.
  return { ...target, services: [...target.services.filter((one) => one !== listed), service] };
}

/** Whether the agent learns of the actor's mail only by asking, and so need open no port. */
export function pollsForMail({ actor, services }: Target): boolean {
  return actor.channels[0]?.type === "email" && !services.some(({ config }) => config.EMAIL_WEBHOOK_URL);
}
