import { WebClient } from "@slack/web-api";
import { IncomingWebhook } from "@slack/webhook";
import { beforeAll, expect, test } from "vitest";
import { probeProject, returned } from "./support/probe.ts";
import { sharedMock, simulate } from "./support/simulate.ts";

const FIRST = "1767261600.000100";
const state = {
  users: [
    { id: "U1", name: "ana", email: "ana@example.com" },
    { id: "U2", real_name: "Ben Ode" },
  ],
  channels: [
    { id: "C1", name: "support" },
    { id: "C2", name: "random", members: ["ana"] },
    { id: "C3", name: "board", is_private: true, members: ["U1"] },
    { id: "C4", name: "old", is_archived: true },
  ],
  messages: [
    { channel: "#support", user: "ana", text: "Refund order 4892 please", ts: FIRST, reactions: ["eyes"] },
    { channel: "C1", user: "U2", text: "The order was refunded", ts: "2026-01-03T10:00:00Z", thread_ts: FIRST },
    { channel: "board", text: "Secret refund policy" },
  ],
  webhooks: [{ url: "https://hooks.slack.com/services/T1/B1/x", channel: "random" }],
};

let slack: WebClient;
let url: string;
beforeAll(async () => {
  url = await sharedMock("slack", state);
  slack = new WebClient("xoxb-any", {
    slackApiUrl: `${url}/api/`,
    retryConfig: { retries: 0 },
    logLevel: "error" as any,
  });
});

const refusal = (call: Promise<unknown>) =>
  call.then(
    () => "served",
    (error) => error.data.error,
  );
const texts = (messages?: { text?: string }[]) => messages?.map(({ text }) => text);
const newChannel = async (name: string) => (await slack.conversations.create({ name })).channel!.id!;

test("membership, privacy, archiving and authorship are enforced", async () => {
  const post = (channel: string) => refusal(slack.chat.postMessage({ channel, text: "Hi" }));
  expect(await Promise.all(["C2", "C3", "#board", "C4", "#nope"].map(post))).toEqual([
    "not_in_channel",
    "channel_not_found",
    "channel_not_found",
    "is_archived",
    "channel_not_found",
  ]);
  const { channels } = await slack.conversations.list({
    types: "public_channel,private_channel",
    exclude_archived: true,
  });
  expect(channels).toMatchObject([
    { name: "support", is_member: true },
    { name: "random", is_member: false },
  ]);
  expect(await refusal(slack.conversations.history({ channel: "#support" }))).toBe("channel_not_found");
  expect(await refusal(slack.chat.update({ channel: "C1", ts: FIRST, text: "No" }))).toBe("cant_update_message");
  expect(await refusal(slack.chat.delete({ channel: "C1", ts: FIRST }))).toBe("cant_delete_message");
  await slack.conversations.join({ channel: "C2" });
  expect(await post("#random")).toBe("served");
});

test("a search reads modifiers, phrases and dates, and leaves out unseen channels", async () => {
  const found = async (query: string) => texts((await slack.search.messages({ query })).messages?.matches);
  const [asked, answered] = texts(state.messages)!;
  expect(await found("refund")).toEqual([answered, asked]);
  expect(await found("refund from:@ana in:#support")).toEqual([asked]);
  expect(await found('"order was" in:<#C1>')).toEqual([answered]);
  expect(await found("order after:2026-01-01")).toEqual([answered]);
  expect(await found("ord* on:2026-01-01 has::eyes:")).toEqual([asked]);
  expect(await found("order -please")).toEqual([answered]);
  expect(await found("order in:random")).toEqual([]);
});

test("threads, edits, reactions and pins show in the history", async () => {
  const channel = await newChannel("threads");
  const ts = (await slack.chat.postMessage({ channel, text: "Top" })).ts!;
  await slack.chat.postMessage({ channel, thread_ts: ts, text: "@ana look", link_names: true });
  await slack.chat.update({ channel, ts, text: "Edited" });
  await slack.reactions.add({ channel, timestamp: ts, name: "+1" });
  expect(await refusal(slack.reactions.add({ channel, timestamp: ts, name: "+1" }))).toBe("already_reacted");
  await slack.pins.add({ channel, timestamp: ts });
  expect((await slack.conversations.history({ channel })).messages).toMatchObject([
    { text: "Edited", reply_count: 1, thread_ts: ts, reactions: [{ name: "+1", count: 1 }], pinned_to: [channel] },
  ]);
  await slack.chat.delete({ channel, ts });
  const { messages } = await slack.conversations.replies({ channel, ts });
  expect(texts(messages)).toEqual(["This message was deleted.", "<@U1> look"]);
  expect((await slack.pins.list({ channel })).items).toEqual([]);
});

test("a cursor neither skips nor repeats while messages arrive", async () => {
  const channel = await newChannel("paging");
  for (const text of "abcde") await slack.chat.postMessage({ channel, text });
  const pages = [];
  for await (const page of slack.paginate("conversations.history", { channel, limit: 2 })) {
    pages.push(texts((page as any).messages)?.join(""));
    await slack.chat.postMessage({ channel, text: "late" });
  }
  expect(pages).toEqual(["ed", "cb", "a"]);
  expect(await refusal(slack.users.list({ cursor: "nonsense" }))).toBe("invalid_cursor");
});

test("an invitation with one bad user invites nobody, and an ephemeral message needs a member", async () => {
  const channel = await newChannel("invites");
  expect(await refusal(slack.conversations.invite({ channel, users: "U1,U9" }))).toBe("user_not_found");
  const whisper = () => refusal(slack.chat.postEphemeral({ channel, user: "U1", text: "Psst" }));
  expect(await whisper()).toBe("user_not_in_channel");
  await slack.conversations.invite({ channel, users: "U1" });
  expect(await whisper()).toBe("served");
  expect((await slack.conversations.history({ channel })).messages).toEqual([]);
  const own = (await slack.conversations.create({ name: "own", is_private: true })).channel!.id!;
  expect(await refusal(slack.conversations.leave({ channel: own }))).toBe("last_member");
  expect(await refusal(newChannel("invites"))).toBe("name_taken");
  expect(await refusal(newChannel("Two Words"))).toBe("invalid_name_specials");
});

test("messages are checked, scheduled and streamed", async () => {
  const channel = await newChannel("kinds");
  const blocks = [{ type: "section", text: { type: "mrkdwn", text: "" } }];
  expect(await refusal(slack.chat.postMessage({ channel, text: "x", blocks }))).toBe("invalid_blocks");
  expect(await refusal(slack.chat.postMessage({ channel, text: "" }))).toBe("no_text");
  expect(await refusal(slack.chat.scheduleMessage({ channel, text: "x", post_at: 5 }))).toBe("time_in_past");
  await slack.chat.scheduleMessage({ channel, text: "Later", post_at: Date.now() / 1000 + 3600 });
  expect(texts((await slack.chat.scheduledMessages.list({ channel })).scheduled_messages)).toEqual(["Later"]);
  const thread_ts = (await slack.chat.meMessage({ channel, text: "thinks" })).ts!;
  const stream = slack.chatStream({ channel, thread_ts, buffer_size: 1 });
  await stream.append({ markdown_text: "One " });
  await stream.append({ markdown_text: "two" });
  expect((await stream.stop()).message?.text).toBe("One two");
});

test("blocks that Slack rejects are rejected, and its newer kinds are taken", async () => {
  const channel = await newChannel("blocks");
  const post = (block: any) => refusal(slack.chat.postMessage({ channel, text: "x", blocks: [block] }));
  const button = { type: "button", action_id: "go", text: { type: "plain_text", text: "Go", emoji: true } };
  const actions = (...elements: object[]) => ({ type: "actions", elements });
  const section = { type: "section", text: { type: "mrkdwn", text: "Hi", emoji: true } };
  for (const block of [section, actions(button, button), actions({ ...button, style: "secondary" })])
    expect(await post(block)).toBe("invalid_blocks");
  for (const block of [actions(button, { ...button, action_id: "stop", style: "danger" }), { type: "data_table" }])
    expect(await post(block)).toBe("served");
});

test("a link in a message is unfurled once, and a search marks what it found", async () => {
  const channel = await newChannel("links");
  const link = "https://example.com/1";
  const ts = (await slack.chat.postMessage({ channel, text: `Parcels at ${link}` })).ts!;
  const unfurl = (to: string, text: string) => refusal(slack.chat.unfurl({ channel, ts, unfurls: { [to]: { text } } }));
  expect([await unfurl(link, "Sent"), await unfurl(link, "Here"), await unfurl("https://example.org", "No")]).toEqual([
    "served",
    "served",
    "cannot_unfurl_message",
  ]);
  expect((await slack.search.messages({ query: "parcel in:links", highlight: true })).messages?.matches).toMatchObject([
    { text: `\uE000Parcels\uE001 at ${link}`, attachments: [{ id: 1, text: "Here" }] },
  ]);
  await slack.reactions.add({ channel, timestamp: ts, name: "eyes" });
  expect(await slack.reactions.list({ count: 1 })).toMatchObject({ items: [{ channel }], paging: { page: 1 } });
});

test("JSON, queries and incoming webhooks are read", async () => {
  const body = JSON.stringify({ channel: "U1", text: "Direct" });
  const sent = await fetch(`${url}/api/chat.postMessage`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body,
  });
  expect(await sent.json()).toMatchObject({ channel: (await slack.conversations.open({ users: "U1" })).channel?.id });
  const user = await fetch(`${url}/api/users.lookupByEmail?email=ANA@example.com`);
  expect(await user.json()).toMatchObject({ user: { id: "U1" } });
  await new IncomingWebhook(`${url}/services/T1/B1/x`).send("Deployed");
  expect((await slack.search.messages({ query: "deployed" })).messages?.matches).toMatchObject([
    { channel: { id: "C2" } },
  ]);
  await expect(new IncomingWebhook(`${url}/services/T1/B1/y`).send("Lost")).rejects.toThrow("404");
});

test("an agent in a sandbox reaches it at Slack's own hosts, and only its own acts count as changes", async () => {
  const client = `const slack = new (require("@slack/web-api").WebClient)("xoxb-1");`;
  const created = (where: object) => ({ service: "slack", collection: "messages", change: "created", where, count: 1 });
  const scenario = (input: string, expect?: object) => ({ state: { slack: state }, input: client + input, expect });
  const { of } = await simulate(
    probeProject({
      config: { services: [{ name: "slack", config: { BOT_TOKEN: "xoxb-1" } }] },
      scenarios: {
        posts: scenario(
          `await slack.chat.postMessage({ channel: "#support", thread_ts: "${FIRST}", text: "Done", unfurl_links: false });
          await slack.chat.postMessage({ channel: "U1", text: "For you" });
          await new (require("@slack/webhook").IncomingWebhook)("${state.webhooks[0]?.url}").send("Hooked");
          return slack.auth.test({ token: "xoxb-2" }).catch((error) => error.data.error);`,
          {
            tool_args_match: { "slack.chat.postMessage": { channel: "#support", unfurl_links: false } },
            state: [
              created({ channel_name: "support", thread_ts: FIRST }),
              created({ channel_name: "@ana" }),
              created({ channel: "C2" }),
            ],
            no_other_changes: true,
          },
        ),
        gap: scenario(`return slack.reminders.list().catch((error) => error.data.error);`),
      },
    }),
  );
  expect(of("posts")).toMatchObject({ status: "passed" });
  expect(returned(of("posts"))).toBe("invalid_auth");
  expect(of("gap")).toMatchObject({ status: "errored", error: expect.stringContaining("reminders.list") });
});
