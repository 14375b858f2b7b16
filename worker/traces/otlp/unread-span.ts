import { z } from "zod";
import { EvidenceKind } from "../../../core/schema/evidence.ts";
import { asMapping, isMapping } from "../../../core/schema/where.ts";
import type { Activity } from "../activity-tree.ts";
import { unpacked, word } from "../formats/fields.ts";
import { isIdentifier, leftovers, type Suspect, wordsOf } from "../formats/leftovers.ts";
import { CALLS, CALLS_AND_WORDS, type Unread } from "../unread.ts";
import { type Attributes, CONTENT_EVENT } from "./attributes.ts";
import type { Span } from "./spans.ts";

/** OpenTelemetry's own conventions for things other than agents, and ours. */
const ORDINARY =
  /^(http|url|net|network|server|client|peer|db|rpc|messaging|code|thread|process|host|os|service|telemetry|otel|exception|error|user|user_agent|enduser|faas|cloud|aws|k8s|container|deployment|graphql|dns|tls|express|next|asgi|log|logfire|soundstage)\./;
/** Where tracers keep what a step took and gave. Only a model's output and the outermost step's can reach the user. */
const OUTPUT =
  /^(output\.value|(langfuse\.observation|agentops\.\w+|traceloop\.entity|langwatch|gen_ai)\.output|gen_ai\.(completion|output\.messages)|llm\.output_messages|ai\.(response|result)\.\w+)$/;
const INPUT =
  /^(input\.value|llm\.(input_messages|prompts|invocation_parameters|tools|prompt_template)|gen_ai\.(prompt|input|request)|ai\.prompt|retrieval|reranker|embedding|tool)(\.|$)/;
const KIND_ATTRIBUTE = /(^| )(kind|type|op|(operation|method)( name)?|category|span attributes)$/;
const TOOL_KIND = /(^| )(execute tool|call tool|(tools?|function) (call|use|execution|invocation))$|^(tool|function)$/;
const TOOL_SPAN =
  /^(?:(?:execute|call|run|invoke|running|mcp)[ ._-]?)?tools?(?:[ ._/-]?(?:call|use|execution))?[ .:/_-]+(\S+)$|^(\S+)\.tool$/i;

const Gaps = z.array(z.object({ kinds: z.array(EvidenceKind), reason: z.string() }));

/** OpenInference puts this in place of what it is told not to record. */
const isHiddenOutput = ([name, value]: [string, unknown]): boolean =>
  value === "__REDACTED__" && /^(output\.value$|llm\.output_messages\.)/.test(name);

function suspectIn(name: string, { kind, parent }: Activity, isPlain: boolean): Suspect {
  if (kind === "tool" || INPUT.test(name) || name.endsWith(".tools")) return "calls";
  if (OUTPUT.test(name)) return kind === "model" ? "labelled" : parent ? "calls" : "anything";
  return isPlain ? "calls" : "anything";
}

/** A span may be a tool's run by the marks of a tracer that is not known: an attribute that gives its kind, or its name. */
function unknownRun({ name: title, attributes }: Span, isPlain: boolean, hasKind: boolean): string | undefined {
  const isMarked = Object.entries(attributes).some(([name, value]) => {
    const kind = word(asMapping(unpacked(value)).type ?? value) ?? "";
    return KIND_ATTRIBUTE.test(wordsOf(name)) && TOOL_KIND.test(wordsOf(kind));
  });
  const named = isPlain && !isMarked ? undefined : TOOL_SPAN.exec(title)?.slice(1).find(Boolean);
  if (named && !/^(calls?|node|execution|list|loop|use)$/i.test(named)) return named;
  // With no kind at all, the name of a function and a mapping for its input are all that a tool's span would show.
  const input = Object.entries(attributes).find(
    ([name]) => /(^|\.)(input(\.value)?|args|arguments)$/.test(name) && !name.startsWith("langfuse."),
  );
  const own = word(attributes.name) ?? title;
  const looksRun = !hasKind && !isPlain && isIdentifier(own) && isMapping(unpacked(input?.[1]));
  return isMarked || looksRun ? own : undefined;
}

/** All of a span that its reader did not take. */
export function unreadOfSpan(span: Span, attributes: Attributes, activity: Activity, hasKind: boolean): Unread[] {
  const owner = `the span "${span.name}"`;
  const left = Object.fromEntries(Object.entries(attributes.unread).filter(([name]) => !ORDINARY.test(name)));
  const events = span.events.filter(({ name }) => !CONTENT_EVENT.test(name) && name !== "exception");
  const isPlain =
    activity.kind === "other" && Object.keys(span.attributes).some((name) => /^(http|db|url)\./.test(name));
  const ran = activity.kind === "tool" ? undefined : unknownRun(span, isPlain, hasKind);
  const exported = Gaps.safeParse(unpacked(span.attributes["soundstage.gaps"])).data ?? [];
  return [
    ...Object.entries(left).flatMap(([name, value]) =>
      leftovers({ [name]: value }, [], owner, suspectIn(name, activity, isPlain)),
    ),
    ...events.flatMap(({ name, attributes: body }) => {
      const isAsked =
        /(system|user|tool)\.message$/.test(name) || activity.kind === "tool" || isPlain || name === "log";
      const isAnswer = /^gen_ai\./.test(name) && activity.kind !== "model" && activity.parent;
      return leftovers({ [name]: body }, [], `the events of ${owner}`, isAsked || isAnswer ? "calls" : "labelled");
    }),
    ...(ran ? [{ where: owner, kinds: CALLS, call: { name: ran } }] : []),
    ...(activity.kind === "model" && Object.entries(span.attributes).some(isHiddenOutput)
      ? [{ where: `the hidden output of ${owner}`, kinds: CALLS_AND_WORDS }]
      : []),
    ...(/tool_(calls?|use)|function_call/.test(activity.finish ?? "")
      ? [{ where: `the call for which a model stopped with "${activity.finish}"`, kinds: CALLS, count: 1 }]
      : []),
    ...(span.isCut && activity.kind === "model"
      ? [{ where: `what the exporter dropped from ${owner}`, kinds: CALLS_AND_WORDS }]
      : []),
    ...exported.map(({ kinds, reason }) => ({ where: `part of the original trace (${reason})`, kinds })),
  ];
}
