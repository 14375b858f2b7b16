import { z } from "zod";
import { EvidenceKind } from "../../schema/evidence.ts";
import type { Activity } from "../activity-tree.ts";
import { type Fields, unpacked, word } from "../formats/fields.ts";
import { leftovers, type Suspect, wordsOf } from "../formats/leftovers.ts";
import { CALLS, CALLS_AND_WORDS, type Unread } from "../unread.ts";
import { type Attributes, CONTENT_EVENT } from "./attributes.ts";
import type { Span } from "./spans.ts";

/** OpenTelemetry's own conventions for things other than agents, and ours. */
const ORDINARY =
  /^(http|url|net|network|server|client|peer|db|rpc|messaging|code|thread|process|host|os|service|telemetry|otel|exception|error|user|user_agent|enduser|faas|cloud|aws|k8s|container|deployment|graphql|dns|tls|express|next|asgi|logfire|soundstage)\./;
/** Where tracers keep what a step took and gave. Only a model's output and the outermost step's can reach the user. */
const OUTPUT =
  /^(output\.value|(langfuse\.observation|agentops\.\w+|traceloop\.entity|langwatch|gen_ai)\.output|gen_ai\.(completion|output\.messages)|llm\.output_messages|ai\.(response|result)\.\w+)$/;
const INPUT =
  /^(input\.value|llm\.(input_messages|prompts|invocation_parameters|tools|prompt_template)|gen_ai\.(prompt|input|request)|ai\.prompt|retrieval|reranker|embedding|tool)(\.|$)/;
const TOOL_KIND = /^(execute )?(tool|function)s?( (call|use|execution|invocation))?$/;
const TOOL_SPAN =
  /^(?:(?:execute|call|run|invoke|running|mcp)[ ._-]?)?tools?(?:[ ._/-]?(?:call|use|execution))?[ .:/_-]+(\S+)$|^(\S+)\.tool$/i;

const Gaps = z.array(z.object({ kinds: z.array(EvidenceKind), reason: z.string() }));

function suspectIn(name: string, { kind, parent }: Activity): Suspect {
  if (kind === "tool" || INPUT.test(name) || name.endsWith(".tools")) return "calls";
  if (OUTPUT.test(name)) return kind === "model" ? "labelled" : parent ? "calls" : "anything";
  return kind === "other" ? "labelled" : "anything";
}

/** A span may be a tool's run by the marks of a tracer that is not known: its name, or an attribute that gives its kind. */
function unknownRun(span: Span, left: Fields, where: string): Unread[] {
  const isMarked = Object.entries(left).some(([name, value]) => {
    const kind = word((unpacked(value) as Fields | undefined)?.type ?? value) ?? "";
    return (
      /(^| )(kind|type|op|operation( name)?|category|span attributes)$/.test(wordsOf(name)) &&
      TOOL_KIND.test(wordsOf(kind))
    );
  });
  const named = TOOL_SPAN.exec(span.name)?.slice(1).find(Boolean);
  const isGeneric = /^(calls?|node|execution|list|loop|use)$/i.test(named ?? "");
  return isMarked || (named && !isGeneric) ? [{ where, kinds: CALLS, call: { name: named ?? span.name } }] : [];
}

/** All of a span that its reader did not take. */
export function unreadOfSpan(span: Span, attributes: Attributes, activity: Activity): Unread[] {
  const owner = `the span "${span.name}"`;
  const left = Object.fromEntries(Object.entries(attributes.unread).filter(([name]) => !ORDINARY.test(name)));
  const events = span.events.filter(({ name }) => !CONTENT_EVENT.test(name) && name !== "exception");
  const isPlain =
    activity.kind === "other" && Object.keys(span.attributes).some((name) => /^(http|db|url)\./.test(name));
  const exported = Gaps.safeParse(unpacked(span.attributes["soundstage.gaps"])).data ?? [];
  return [
    ...Object.entries(left).flatMap(([name, value]) =>
      leftovers({ [name]: value }, [], owner, suspectIn(name, activity)),
    ),
    ...events.flatMap(({ name, attributes: body }) => {
      const isAsked = /(system|user|tool)\.message$/.test(name) || activity.kind === "tool";
      const isAnswer = /^gen_ai\./.test(name) && activity.kind !== "model" && activity.parent;
      return leftovers({ [name]: body }, [], `the events of ${owner}`, isAsked || isAnswer ? "calls" : "labelled");
    }),
    ...(activity.kind === "tool" || isPlain ? [] : unknownRun(span, left, owner)),
    ...(span.isCut && activity.kind === "model"
      ? [{ where: `what the exporter dropped from ${owner}`, kinds: CALLS_AND_WORDS }]
      : []),
    ...exported.map(({ kinds, reason }) => ({ where: `part of the original trace (${reason})`, kinds })),
  ];
}
