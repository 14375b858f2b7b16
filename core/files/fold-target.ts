import type { Problem } from "../schema/error.ts";
import { canonicalService } from "../schema/service-names.ts";
import { put, rename, shorthandFor, take, update, updateItems } from "./edit.ts";
import { child, isNull, list, type MapNode, mapping, type Node, problemAt, scalar, textOf } from "./tree.ts";

/** Rewrites every other spelling of a target as the canonical one, in place. */
export function foldTarget(target: MapNode, problems: Problem[]): void {
  rename(target, "persona", "actor", problems);
  if (isNull(child(target, "actor"))) target.entries.set("actor", mapping([], placeUnder(target, "actor")));
  foldActor(child(target, "actor") as Node, problems);
  updateItems(target, "services", (service) => foldService(shorthandFor("name", service), problems));
  if (child(target, "egress")?.kind === "list") updateItems(target, "egress", foldHost);
}

function placeUnder({ place }: Node, key: string): Node["place"] {
  return { ...place, field: place.field ? `${place.field}.${key}` : key };
}

function retext(node: Node, change: (text: string) => string): Node {
  const text = textOf(node);
  return text === undefined ? node : scalar(change(text), node.place);
}

function foldHost(host: Node): Node {
  return retext(host, (text) => text.trim().toLowerCase().replace(/\.$/, ""));
}

function upperCaseKeys(settings: Node, problems: Problem[]): Node {
  if (settings.kind !== "map") return settings;
  const folded = mapping([], settings.place);
  for (const [key, value] of settings.entries) {
    if (!isNull(value)) put(folded, key.toUpperCase(), value, problems);
  }
  return folded;
}

function foldService(service: Node, problems: Problem[]): Node {
  update(service, "name", (name) => retext(name, canonicalService));
  updateItems(service, "dns_aliases", foldHost);
  update(service, "dataset", (dataset) => shorthandFor("path", dataset));
  update(service, "config", (settings) => upperCaseKeys(settings, problems));
  return service;
}

function foldActor(actor: Node, problems: Problem[]): void {
  if (actor.kind !== "map") return;
  rename(actor, "modality", "channels", problems);
  if (isNull(child(actor, "channels"))) actor.entries.set("channels", list([], placeUnder(actor, "channels")));
  updateItems(actor, "channels", (channel) => foldChannel(channel, problems));
  update(actor, "init", (init) => foldInit(init, problems));
  update(actor, "config", (settings) => upperCaseKeys(settings, problems));
}

function foldChannel(channel: Node, problems: Problem[]): Node {
  update(channel, "type", (type) => retext(type, (text) => text.trim().toLowerCase()));
  const url = textOf(child(channel, "url"));
  if (url && isNull(child(channel, "type"))) {
    put(channel, "type", scalar(url.startsWith("ws") ? "ws" : "http", placeUnder(channel, "type")), problems);
  }
  rename(channel, "email_address", "agent_inbox", problems);
  // Without quotes, YAML reads [DONE] as a list.
  update(child(channel, "response"), "done_data", (data) =>
    data.kind === "list" && data.items.length === 1 ? scalar(`[${textOf(data.items[0])}]`, data.place) : data,
  );
  const command = child(channel, "command");
  if (command && /\s/.test(textOf(command) ?? "")) {
    problems.push(problemAt(command.place, "expected a list such as [python, agent.py], because no shell splits it"));
  }
  return channel;
}

function foldInit(init: Node, problems: Problem[]): Node {
  const request = child(init, "request");
  if (request?.kind === "map") {
    take(init, "request");
    for (const [key, value] of request.entries) put(init, key, value, problems);
  }
  const type = take(init, "type");
  if (type && textOf(type)?.toLowerCase() !== "http") problems.push(problemAt(type.place, "expected http"));
  const responseType = take(child(init, "response"), "type");
  if (responseType && textOf(responseType) !== "json") problems.push(problemAt(responseType.place, "expected json"));

  const hasBody = !isNull(child(init, "body"));
  if (isNull(child(init, "method"))) put(init, "method", scalar(hasBody ? "POST" : "GET", init.place), problems);
  return init;
}
