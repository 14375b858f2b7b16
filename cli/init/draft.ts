import { stringify } from "yaml";
import { SECRET_NAME } from "../../core/files/variables.ts";
import type { ChatChannel } from "./channel.ts";
import type { Clue } from "./repository.ts";
import type { Survey, UsedService } from "./survey.ts";

const SET_BY_SANDBOX = ["PORT", "HOME", "TMPDIR", "PATH", "SIMULATION_ID"];

export const FIRST_SCENARIO = `scenario_id: hello
title: The agent answers a greeting
input: Hello! What can you help me with?
# With nothing to check, this passes if the agent answers. Say what it should do:
# expect:
#   output_contains: help
`;

const scalar = (value: unknown): string =>
  stringify(value, {
    lineWidth: 0,
    blockQuote: false,
    doubleQuotedAsJSON: true,
    defaultStringType: /\n/.test(String(value)) ? "QUOTE_DOUBLE" : "PLAIN",
  }).trimEnd();
const marked = ({ value, source }: Clue<unknown>): string => `${scalar(value)}${source ? "" : " # a guess"}`;
const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

function variableLine(name: string, example: string): string {
  // An example file sometimes holds a real secret, so none is copied.
  const holdsPassword = /:\/\/[^/@\s]*:[^/@\s]+@/.test(example);
  if (/^\w+$/.test(name) && SECRET_NAME.test(name) && !/^\d{1,6}$/.test(example)) return `${name}: \${${name}:-dummy}`;
  if (example === "" || example.includes("${")) return `# ${name}:`;
  return `${scalar(name)}: ${scalar(holdsPassword ? example.replace(/(:\/\/[^/@\s:]*:)[^/@\s]+@/g, "$1dummy@") : example)}`;
}

function serviceLines({ name, url }: UsedService): string[] {
  const isLocal = url && ["localhost", "127.0.0.1"].includes(url.hostname);
  const where = isLocal ? (url.port ? [`port: ${url.port}`] : []) : url ? [`dns_aliases: [${url.host}]`] : [];
  return [`- name: ${name}`, ...indented(where)];
}

function channelLines({ path, messageField, sessionField, replyField, streams }: ChatChannel, port: number): string[] {
  const isChatList = messageField.value === "messages";
  return [
    `url: ${marked({ ...path, value: `http://localhost:${port}${path.value}` })}`,
    "request:",
    `  message_field: ${marked(isChatList ? { ...messageField, value: "messages.0.content" } : messageField)}`,
    `  session_field: ${marked(sessionField)}`,
    ...(isChatList ? ["  static_fields: { messages: [{ role: user }] }"] : []),
    "response:",
    streams ? "  type: sse" : `  message_field: ${marked(replyField)}`,
  ];
}

/** The text of soundstage.yaml. A service with no fake is a comment, because `run` would refuse it. */
export function draftConfig({ name, entryPoint, port, install, channel, services, variables }: Survey): string {
  const environment = [...variables].flatMap(([key, { value }]) =>
    SET_BY_SANDBOX.includes(key) ? [] : variableLine(key, value),
  );
  const heading = environment.every((line) => line.startsWith("#")) ? "# environment:" : "environment:";
  const listed = services.flatMap(serviceLines);
  return [
    "agent:",
    ...indented([
      `name: ${scalar(name)}`,
      `entry_point: ${marked(entryPoint)}`,
      `port: ${marked(port)}`,
      ...(install ? [`install: ${marked(install)}`] : []),
      ...(environment.length > 0 ? [heading, ...indented(environment)] : []),
    ]),
    ...(listed.length > 0 ? ["", "services:", ...indented(listed)] : []),
    "",
    "# For hosts that no service answers: allow, deny, or a list of the hosts to let through.",
    "egress: allow",
    "",
    "actor:",
    "  channels:",
    "    - type: http",
    ...channelLines(channel, port.value).map((line) => `      ${line}`),
    "",
  ].join("\n");
}
