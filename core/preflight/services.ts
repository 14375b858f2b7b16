import type { ServiceConfig, Target } from "../schema/config.ts";
import { didYouMean, nearest } from "../schema/suggest.ts";
import type { PreflightContext } from "./checks.ts";
import { type Finding, lack, mistake, remark, type ServiceFacts } from "./finding.ts";
import { needsModel } from "./models.ts";

/** A model gives no operation a name that would hold from run to run, so its calls are named by their method. */
const PLAYED_OPERATIONS = ["get", "head", "options", "post", "put", "patch", "delete", "token"];

export function playedFacts(name: string): ServiceFacts {
  return {
    name,
    operations: PLAYED_OPERATIONS,
    handshakes: ["token"],
    collections: "open",
    settings: [],
    isPlayed: true,
  };
}

/** The built-in fakes, with those that a target makes from specs or has a model play. */
export function fakesFor(
  target: Target | undefined,
  catalogue: ServiceFacts[],
  fromSpecs: ServiceFacts[] = [],
): ServiceFacts[] {
  const services = target?.services ?? [];
  const builtIn = catalogue.filter(({ name }) => !services.some((service) => service.name === name && service.openapi));
  const isPlayed = ({ name, openapi }: ServiceConfig): boolean =>
    !openapi && !builtIn.some((fake) => fake.name === name);
  return [...builtIn, ...fromSpecs, ...services.filter(isPlayed).map(({ name }) => playedFacts(name))];
}

export function noFake(service: string, fakes: ServiceFacts[]): string {
  const names = fakes.flatMap(({ name, isPlayed }) => (isPlayed ? [] : name));
  return `there is no fake of ${service}${didYouMean(service, names) || `; there is one of ${names.join(", ")}`}`;
}

export function* inspectService(service: ServiceConfig, field: string, context: PreflightContext): Generator<Finding> {
  const fake = context.fakes.find(({ name }) => name === service.name);
  // A spec that cannot be read is reported by whoever read it.
  if (!fake) return service.openapi ? undefined : yield lack(`${field}.name`, noFake(service.name, context.fakes));
  const hasHost = service.dns_aliases.length > 0 || service.port !== undefined;
  if (fake.isPlayed) yield* inspectPlayed(service, field, hasHost, context);
  else if (service.description) yield remark(`${field}.description`, `is not used: no model plays ${fake.name}`);
  if (service.openapi && !hasHost && !fake.hosts?.length)
    yield lack(`${field}.openapi`, "names no outside server; give the service its hosts in dns_aliases, or a port");
  if (service.dataset && !fake.takesDataset) yield mistake(`${field}.dataset`, `${fake.name} takes no dataset`);
  for (const [name, value] of Object.entries(service.config)) {
    const isUrl =
      /^https?:\/\/[^/]|\$\{|^$/.test(String(value)) || (name === "WEBHOOK_URL" && /^\//.test(String(value)));
    if (/_(URL|ENDPOINT)$/.test(name) && !isUrl)
      yield mistake(`${field}.config.${name}`, "expected a URL that starts with http:// or https://");
  }
  for (const name of Object.keys(service.config).filter((key) => !fake.settings.includes(key))) {
    const hint = didYouMean(name, fake.settings) || `; it reads ${fake.settings.join(", ") || "no settings"}`;
    yield lack(`${field}.config.${name}`, `the ${fake.name} fake does not read ${name}${hint}`);
  }
}

function* inspectPlayed(
  { name }: ServiceConfig,
  field: string,
  hasHost: boolean,
  context: PreflightContext,
): Generator<Finding> {
  const [modelLack] = needsModel(field, "playing it", context);
  const builtIn = context.fakes.filter(({ isPlayed }) => !isPlayed);
  if (modelLack || !hasHost) {
    const missing = [modelLack?.message, !hasHost && "it has no hosts"].filter(Boolean).join(", and ");
    const advice = "Give it a spec in `openapi:`, or have a model play it at the hosts in `dns_aliases`";
    yield lack(`${field}.name`, `${noFake(name, builtIn).replace(/[^?]$/, "$&.")} ${advice}: ${missing}`);
  } else if (
    nearest(
      name,
      builtIn.map((fake) => fake.name),
    )
  ) {
    yield remark(`${field}.name`, `will be played by a model: ${noFake(name, builtIn)}`);
  }
}
