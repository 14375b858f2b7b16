import type { Problem } from "../schema/error.ts";
import { Fault, StubReply } from "../schema/faults.ts";
import { didYouMean } from "../schema/suggest.ts";
import { put, rename, take, update, updateItems } from "./edit.ts";
import { child, itemsOf, list, type MapNode, mapping, type Node, problemAt, scalar, textOf } from "./tree.ts";

const AIM = ["tool", "method", "host", "path", "args"];
const REPLY = Object.keys(StubReply.shape);

/** Rewrites the short forms of `faults` and `stubs` as the canonical ones, in place. */
export function foldFaults(scenario: MapNode, problems: Problem[]): void {
  updateItems(scenario, "faults", (fault) => {
    foldAim(fault, problems);
    refuseStrays(fault, Object.keys(Fault.shape), problems);
    return fault;
  });
  update(scenario, "stubs", (stubs) => {
    if (stubs.kind !== "map" || [...AIM, "url"].some((key) => child(stubs, key))) return stubs;
    const items = [...stubs.entries].map(([name, replies]) => {
      const aim = /^\/|\s|:\/\//.test(name) ? "path" : "tool";
      const entries = { [aim]: scalar(name, replies.place), [replies.kind === "list" ? "replies" : "reply"]: replies };
      return mapping(Object.entries(entries), replies.place);
    });
    return list(items, stubs.place);
  });
  updateItems(scenario, "stubs", (stub) => foldStub(stub, problems));
}

/** A key that is ignored would leave a fault applying to other calls than those meant, or none. */
function refuseStrays(node: Node, known: string[], problems: Problem[]): void {
  for (const [key, value] of node.kind === "map" ? [...node.entries] : []) {
    if (known.includes(key) || key.startsWith("x-")) continue;
    problems.push(problemAt(value.place, `unknown key${didYouMean(key, known) || `; there are ${known.join(", ")}`}`));
    take(node, key);
  }
}

/** A `path` may bring its method and host: `POST https://api.example.com/orders`. */
function foldAim(node: Node, problems: Problem[]): void {
  rename(node, "url", "path", problems);
  const written = take(node, "path");
  if (!written) return;
  const parts = /^(?:([a-z]+)\s+)?(?:https?:\/\/)?([^/\s]+\.[^/\s]+|localhost[:\d]*)?(.*)$/is.exec(
    textOf(written)?.trim() ?? "",
  );
  for (const [at, key] of ["method", "host", "path"].entries()) {
    const text = parts?.[at + 1];
    if (text) put(node, key, scalar(text, written.place), problems);
  }
}

function foldStub(stub: Node, problems: Problem[]): Node {
  if (stub.kind !== "map") return stub;
  foldAim(stub, problems);
  rename(stub, "response", "reply", problems);
  for (const name of ["responses", "sequence"]) rename(stub, name, "replies", problems);
  const inline = REPLY.flatMap((key) =>
    child(stub, key) ? [[key, take(stub, key) ?? scalar(null, stub.place)] as const] : [],
  );
  const written = take(stub, "reply");
  const reply =
    inline.length > 0 ? mapping([...inline, ...(written ? [["body", written] as const] : [])], stub.place) : written;
  if (reply) put(stub, "replies", list([reply], reply.place), problems);
  update(stub, "replies", (replies) => list(itemsOf(replies).map(foldReply), replies.place));
  refuseStrays(stub, [...AIM, "replies"], problems);
  return stub;
}

/** Anything but a mapping of `status`, `headers` and `body` is itself the body. So is `{status: open}`. */
function foldReply(reply: Node): Node {
  const isWhole =
    reply.kind === "map" &&
    reply.entries.size > 0 &&
    [...reply.entries.keys()].every((key) => REPLY.includes(key)) &&
    /^\d+$/.test(textOf(child(reply, "status")) ?? "0");
  return isWhole ? reply : mapping([["body", reply]], reply.place);
}
