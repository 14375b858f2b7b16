import type { ServiceFacts } from "../../core/preflight/finding.ts";
import { LLM_PROXY } from "../models/providers.ts";
import { calendar } from "./calendar/index.ts";
import { elastic } from "./elastic/index.ts";
import { email } from "./email/index.ts";
import type { Service } from "./kit/service.ts";
import { POSTGRES } from "./postgres/index.ts";
import { salesforce } from "./salesforce/index.ts";
import { slack } from "./slack/index.ts";
import { stripe } from "./stripe/index.ts";
import { stripeMcp } from "./stripe/mcp/index.ts";
import { zendeskSupport } from "./zendesk-support/index.ts";

const FAKES: Service[] = [elastic, slack, stripe, stripeMcp, zendeskSupport, calendar, salesforce, email];

export function findFake(name: string): Service | undefined {
  return FAKES.find((fake) => fake.name === name);
}

export const CATALOGUE: ServiceFacts[] = [...FAKES, POSTGRES, LLM_PROXY].map((service: ServiceFacts) => {
  const { name, operations, collections, suffixes, handshakes, settings, takesDataset, stateOf, fields } = service;
  return { name, operations, collections, suffixes, handshakes, settings, takesDataset, stateOf, fields };
});

/** Default hosts by service name. An entry with a path claims only what is under it. */
export const DEFAULT_HOSTS: Record<string, string[]> = Object.fromEntries(FAKES.map((fake) => [fake.name, fake.hosts]));
