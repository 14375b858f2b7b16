import { DateTime } from "luxon";
import { Unsupported } from "../kit/errors.ts";
import { wordsOf } from "../kit/words.ts";
import type { Message } from "./entities.ts";
import { isOn } from "./messages.ts";
import type { Workspace } from "./workspace.ts";

type Test = (message: Message) => boolean;

/** Everything a message says, in its blocks and attachments too. */
function textOf({ text, blocks, attachments }: Message): string {
  const parts = [text];
  JSON.stringify([blocks, attachments], (key, value) => {
    if (typeof value === "string" && ["text", "title", "pretext", "value", "fallback"].includes(key)) parts.push(value);
    return value;
  });
  return parts.join("\n");
}

/** `<#C1|general>`, `#general`, `<@U1>` and `@ana` without their wrapping. */
const bare = (value: string): string => value.replace(/^<?[#@]?|(\|.*)?>$/g, "").toLowerCase();

function usersCalled({ users, me }: Workspace, value: string): string[] {
  if (bare(value) === "me") return [me];
  const named = users.all().filter(({ id, name, real_name, profile }) => {
    return [id, name, real_name, profile.display_name].some((label) => label?.toLowerCase() === bare(value));
  });
  return named.map(({ id }) => id);
}

/** The day, month or year that a date names, in seconds, in UTC. */
function spanOf({ context }: Workspace, value: string): [from: number, to: number] {
  const now = DateTime.fromMillis(context.now(), { zone: "utc" });
  const read = (format: string): DateTime => DateTime.fromFormat(value, format, { zone: "utc", locale: "en-US" });
  const month = read("LLLL").set({ year: now.year });
  const readings: [DateTime | undefined, "day" | "month" | "year"][] = [
    [value.toLowerCase() === "today" ? now : undefined, "day"],
    [value.toLowerCase() === "yesterday" ? now.minus({ days: 1 }) : undefined, "day"],
    [read("yyyy-M-d"), "day"],
    [read("yyyy/M/d"), "day"],
    [read("M/d/yyyy"), "day"],
    [read("yyyy-MM"), "month"],
    [month > now ? month.minus({ years: 1 }) : month, "month"],
    [read("yyyy"), "year"],
  ];
  for (const [time, unit] of readings)
    if (time?.isValid) return [time.startOf(unit).toSeconds(), time.endOf(unit).toSeconds() + 0.001];
  throw new Unsupported(`the date "${value}" in a search`);
}

function modifierTest(workspace: Workspace, name: string, value: string): Test {
  const channels = workspace.channels.all();
  const isAmong =
    (wanted: { id: string }[]): Test =>
    (message) =>
      wanted.some(({ id }) => id === message.channel);
  if (name === "in") {
    const users = usersCalled(workspace, value);
    return isAmong(
      channels.filter(
        (one) => [one.id.toLowerCase(), one.name].includes(bare(value)) || users.includes(one.user ?? ""),
      ),
    );
  }
  if (name === "from") {
    const users = usersCalled(workspace, value);
    return ({ user = "", username }) => users.includes(user) || username?.toLowerCase() === bare(value);
  }
  if (["before", "after", "on", "during"].includes(name)) {
    const [from, to] = spanOf(workspace, value);
    if (name === "before") return ({ ts }) => Number(ts) < from;
    return name === "after" ? ({ ts }) => Number(ts) >= to : ({ ts }) => Number(ts) >= from && Number(ts) < to;
  }
  if (name === "has" && (value === "reaction" || /^:.+:$/.test(value))) {
    const reactions = workspace.reactions.all().filter((one) => value === "reaction" || `:${one.name}:` === value);
    return (message) => reactions.some(isOn(message));
  }
  switch (`${name}:${value}`) {
    case "has:link":
      return (message) => /https?:\/\//.test(textOf(message));
    case "has:pin":
      return (message) => workspace.pins.all().some(isOn(message));
    case "is:dm":
      return isAmong(channels.filter(({ is_channel }) => !is_channel));
    case "is:thread": {
      const threads = new Set(workspace.messages.all().map(({ thread_ts }) => thread_ts));
      return ({ ts, thread_ts }) => Boolean(thread_ts) || threads.has(ts);
    }
    default:
      throw new Unsupported(`the search modifier ${name}:${value}`);
  }
}

function textTest(value: string, isPhrase: boolean): (text: string) => boolean {
  const words = wordsOf(value);
  if (words.trim() === "") return (text) => text.includes(value);
  const isPrefix = !isPhrase && value.endsWith("*");
  // Slack matches a word's other forms too. These are the regular English ones.
  const stems = (text: string): string =>
    isPhrase || isPrefix ? text : text.replace(/(?<=\p{L}{3})(ing|ed|es|e|(?<!s)s) /gu, " ");
  const wanted = isPrefix ? words.trimEnd() : stems(words);
  return (text) => stems(wordsOf(text)).includes(wanted);
}

const TERM = /(-?)(?:(in|from|to|with|has|hasmy|is|before|after|on|during|creator):)?(?:["“]([^"”]*)["”]|(\S+))/g;

/** All terms must hold, except that several `in:` or several `from:` are alternatives. */
export function parseQuery(workspace: Workspace, query: string): Test {
  const groups = new Map<string | number, Test[]>();
  for (const { 1: minus, 2: name, 3: phrase, 4: word = "", index } of query.matchAll(TERM)) {
    if (!name && ["OR", "AND", "NOT"].includes(word)) throw new Unsupported(`${word} in a search`);
    const says = textTest(phrase ?? word, phrase !== undefined);
    const test: Test = name ? modifierTest(workspace, name, phrase ?? word) : (message) => says(textOf(message));
    const group = !minus && (name === "in" || name === "from") ? name : index;
    groups.set(group, [...(groups.get(group) ?? []), minus ? (message) => !test(message) : test]);
  }
  return (message) => [...groups.values()].every((tests) => tests.some((test) => test(message)));
}

/** Puts Slack's highlight markers around each word of a text that matches the query. */
export function highlighter(query: string): (text: string) => string {
  const tests = [...query.matchAll(TERM)].flatMap(([, minus, name, phrase, word = ""]) =>
    minus || name
      ? []
      : ((phrase ?? word).match(/[\p{L}\p{N}]+\*?/gu) ?? []).map((one) => textTest(one, phrase !== undefined)),
  );
  return (text) =>
    text.replace(/[\p{L}\p{N}]+/gu, (word) => (tests.some((test) => test(word)) ? `\uE000${word}\uE001` : word));
}
