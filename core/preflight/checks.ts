import { checksIn, needsOf, type WrittenCheck } from "../schema/checks.ts";
import type { Target } from "../schema/config.ts";
import { type Gap, gapIn, gapsOfSource, type Source } from "../schema/evidence.ts";
import { blocksOf, type Expect, FUNCTION_PREFIX, toolKey, untimedIn } from "../schema/expect.ts";
import type { ModelSettings } from "../schema/models.ts";
import type { Scenario } from "../schema/scenario.ts";
import { canonicalService, keeperOf } from "../schema/service-names.ts";
import { didYouMean, nearest } from "../schema/suggest.ts";
import { inspectFields } from "./fields.ts";
import { type Finding, lack, mistake, remark, type ServiceFacts } from "./finding.ts";
import { needsModel } from "./models.ts";
import { noFake } from "./services.ts";

export interface PreflightContext {
  /** Missing when a scenario is validated apart from any config. */
  target?: Target;
  fakes: ServiceFacts[];
  /** A replay needs no settings. */
  models?: ModelSettings | "replayed";
  /** A person speaks for the actors. */
  isInteractive?: boolean;
}

/** Reading the services' records is the one thing that an expression can be seen to need without running it. */
const READS_STATE = /(?<![\w.$])state[.[?]/;

/** Why a source can never give a check its evidence, if it cannot. */
function lackOf(check: WrittenCheck, source: Source): Gap | undefined {
  const gaps = gapsOfSource(source);
  if (check.name === "custom") return READS_STATE.test(String(check.wanted)) ? gaps.changes : undefined;
  return gapIn(needsOf(check, source), gaps);
}

const REFUSALS: Record<Source, (field: string, check: string) => Finding> = {
  sandbox: (field) => lack(field, "cannot be decided in a sandbox"),
  attached: (field, check) =>
    lack(
      field,
      `${check} cannot see the ${check === "max_memory_mb" ? "memory" : "calls"} of an attached agent; give agent.entry_point to run it in a sandbox`,
    ),
  sdk: (field) => lack(field, "is not supported for an agent in the test's process"),
  import: (field) => mistake(field, "cannot be decided from a recording, which has only messages and calls"),
};

/** Finds the checks of a scenario that cannot be evaluated on evidence from `source`, and those that could never fail. */
export function* inspectChecks(
  scenario: Pick<Scenario, "expect" | "script" | "state" | "model_replies">,
  at: (field: string) => string,
  source: Source,
  context: PreflightContext,
): Generator<Finding> {
  for (const { block, field } of blocksOf(scenario)) {
    for (const check of checksIn(block)) {
      const { name, facts } = check;
      const place = at(`${field}.${name}`);
      if (facts.isJudged) yield* needsModel(place, name, context, name === "judge" ? block.judge?.model : undefined);
      if (lackOf(check, source)) yield REFUSALS[source](place, name);
      else if (name === "max_memory_mb" && field.startsWith("script"))
        yield mistake(place, "is known only once the agent has stopped; put it in the scenario's own `expect`");
      for (const [tool, where] of placedTools(check, place)) {
        const slip = slipInName(tool);
        if (slip) yield mistake(where, slip);
        else if (source === "sandbox" && !isDottedFunction(tool, scenario, context))
          yield* inspectTool(tool, where, context);
      }
    }
    if (source === "sandbox") yield* inspectServices(block, at(field), scenario, context);
    for (const [index, inner] of block.chain?.slice(0, -1).entries() ?? []) {
      const [check] = untimedIn(inner);
      const advice = "move it to the chain's last block, or out of the chain";
      if (check) yield mistake(at(`${field}.chain[${index}]`), `${check} has no moment to be put in order; ${advice}`);
    }
  }
}

function placedTools({ wanted, facts }: WrittenCheck, field: string): [tool: string, field: string][] {
  return (facts.tools?.(wanted) ?? []).map((tool, index) => {
    if (Array.isArray(wanted)) return [tool, `${field}[${index}]`];
    return [tool, `${field}.${facts.each ? tool : "tool"}`];
  });
}

function slipInName(tool: string): string | undefined {
  if (/[,|;]/.test(tool))
    return `"${tool}" is read as one name; write a list: [${tool
      .split(/\s*[,|;]\s*/)
      .filter(Boolean)
      .join(", ")}]`;
  // Some frameworks do name a tool in several words, but not in words such as these.
  if (/^(\w+[_.][\w.]+\s+)+\w+[_.][\w.]+$/.test(tool))
    return `"${tool}" is read as one name; write a list: [${tool.split(/\s+/).join(", ")}]`;
  if (/[*?^$]/.test(tool))
    return `"${tool}" is read as a name, and not as a pattern; list the tools, or name those that are allowed in tools_only`;
  const plain = tool.trim().replace(/\(.*\)$/s, "");
  return plain === tool ? undefined : `no tool has the name ${JSON.stringify(tool)}; write ${plain}`;
}

/** A name with a dot is a function's if it says so or if, where models are in view, no service is called anything like it. */
function isDottedFunction(
  tool: string,
  { model_replies }: Pick<Scenario, "model_replies">,
  context: PreflightContext,
): boolean {
  if (tool.startsWith(FUNCTION_PREFIX)) return true;
  const listed = context.target?.services.map(({ name }) => name) ?? [];
  const services = [...listed, ...context.fakes.map(({ name }) => name)];
  const start = canonicalService(tool.split(".")[0] ?? "");
  const isOperation = context.fakes.some(({ operations }) =>
    operations.some((name) => toolKey(name) === toolKey(tool)),
  );
  if (!tool.includes(".") || isOperation || nearest(start, services)) return false;
  if (services.some((name) => tool.startsWith(`${name}.`) || name.startsWith(`${start}-`))) return false;
  return model_replies !== undefined || listed.includes("llm-proxy");
}

function* inspectServices(
  block: Expect,
  field: string,
  { state }: Pick<Scenario, "state">,
  context: PreflightContext,
): Generator<Finding> {
  const services = context.target?.services;
  if (block.no_other_changes && services?.every(({ name }) => name === "llm-proxy"))
    yield lack(`${field}.no_other_changes`, "the target lists no service with state, so no change could be seen");
  if (block.tools_only?.length === 0 && services?.length === 0) {
    const advice = "list llm-proxy if only a model makes calls";
    yield lack(`${field}.tools_only`, `the target lists no service, so no call is sure to be seen; ${advice}`);
  }
  for (const [index, entry] of block.state?.entries() ?? []) {
    const at = `${field}.state[${index}]`;
    const fake = yield* findKeeper(entry.service, `${at}.service`, context);
    if (!fake) continue;
    yield* inspectCollection(entry.collection, `${at}.collection`, fake);
    yield* inspectFields(entry, at, fake, state[entry.service]?.[entry.collection]);
  }
}

export function* inspectTool(tool: string, field: string, context: PreflightContext): Generator<Finding> {
  const dotted = context.fakes.find(({ name }) => name.includes(".") && tool.startsWith(`${name}.`))?.name;
  const [service = "", ...rest] = dotted ? [dotted, tool.slice(dotted.length + 1)] : tool.split(".");
  if (rest.length === 0) {
    const listed = context.fakes.filter(({ name }) =>
      context.target?.services.some((service) => service.name === name),
    );
    const fake = listed.find(({ operations }) => operations.some((name) => toolKey(name) === toolKey(tool)));
    if (fake)
      yield remark(field, `"${tool}" means a function of the agent's model; the service's is "${fake.name}.${tool}"`);
    return;
  }
  const fake = yield* findService(
    canonicalService(service),
    field,
    context,
    `. For a function, write ${FUNCTION_PREFIX}${tool}`,
  );
  const known = fake?.operations.map((operation) => `${fake.name}.${operation}`) ?? [];
  if (fake && !known.some((name) => toolKey(name) === toolKey(tool))) {
    const hint = didYouMean(rest.join("."), fake.operations).replace('"', `"${fake.name}.`);
    const methods = fake.isPlayed && `; a model plays it, so its calls are named by method, such as ${fake.name}.post`;
    yield mistake(field, `"${tool}" is not an operation of ${fake.name}${methods || hint}`);
  }
}

/** Reports a service that the simulation will not have, and returns the fake of one that it will. */
export function* findService(
  name: string,
  field: string,
  context: PreflightContext,
  advice = "",
): Generator<Finding, ServiceFacts | undefined> {
  const fake = context.fakes.find((candidate) => candidate.name === name);
  const listed = context.target?.services.map((service) => service.name);
  // A listed service with no fake is reported once, in the config.
  if (listed?.includes(name) || (fake && !listed)) return fake;

  const known = [...(listed ?? []), ...context.fakes.map((candidate) => candidate.name)];
  if (fake) yield mistake(field, `${name} is not among the target's services; add it to the config`);
  else if (nearest(name, known)) yield mistake(field, `unknown service "${name}"${didYouMean(name, known)}`);
  else
    yield lack(
      field,
      `${listed ? `${name} is not among the target's services, and ` : ""}${noFake(name, context.fakes)}${advice}`,
    );
  return undefined;
}

/** The same for a service's records, which a target also has when it lists only another API for them. */
export function* findKeeper(
  name: string,
  field: string,
  context: PreflightContext,
): Generator<Finding, ServiceFacts | undefined> {
  const isReachable = context.target?.services.some((service) => keeperOf(service.name) === name);
  return isReachable ? context.fakes.find((fake) => fake.name === name) : yield* findService(name, field, context);
}

export function* inspectCollection(name: string, field: string, fake: ServiceFacts): Generator<Finding> {
  const { collections } = fake;
  if (collections === "open") {
    if (/[*?,\s]/.test(name))
      yield mistake(field, `"${name}" is not one collection; patterns and lists are not supported`);
  } else if (!collections.includes(name) && !fake.suffixes?.some((suffix) => name.endsWith(suffix))) {
    const hint = didYouMean(name, collections) || `; it has ${collections.join(", ")}`;
    yield mistake(field, `${fake.name} has no collection "${name}"${hint}`);
  }
}
