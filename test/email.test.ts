import { gmail } from "@googleapis/gmail";
import { AgentMailClient } from "agentmail";
import PostalMime from "postal-mime";
import { expect, it } from "vitest";
import { folderWith } from "./support/cli.ts";
import { sharedMock, simulate } from "./support/simulate.ts";

const AGENTMAIL = `
const mail = new (require("agentmail").AgentMailClient)({ apiKey: "key" }).inboxes;
const inbox = "help@acme.example";
async function answer(id) {
  const { messageId, extractedText: said, text, subject, attachments = [] } = await mail.messages.get(inbox, id);
  await mail.messages.update(inbox, messageId, { removeLabels: ["unread"] });
  if (said === "crash") process.exit(3);
  if (said === "later") setTimeout(() => mail.messages.send(inbox, { to: "eve@rival.example", text: "Late" }), 60000);
  if (said === "apart") return mail.messages.send(inbox, { to: "user@example.com", subject: "New", text: "Apart" });
  await mail.messages.send(inbox, { to: "Boss <boss@acme.example>", text: "FYI" });
  if (said === "astray") return;
  const link = attachments[0] && (await mail.messages.getAttachment(inbox, id, attachments[0].attachmentId));
  const file = link ? await (await fetch(link.downloadUrl)).text() : "none";
  await mail.messages.reply(inbox, id, {
    text: [subject, file, text.includes("\\n> ")].join("|"),
    attachments: link && [{ filename: "receipt.txt", content: btoa("paid") }],
  });
}
if (process.env.EMAIL_WEBHOOK_URL) {
  require("node:http").createServer(async (request, response) => {
    const { message } = await require("node:stream/consumers").json(request);
    response.end();
    await answer(message.message_id);
  }).listen(process.env.PORT);
} else (async () => {
  for (;; await new Promise((resolve) => setTimeout(resolve, 200)))
    for (const { messageId } of (await mail.messages.list(inbox, { labels: ["unread"] })).messages) await answer(messageId);
})();`;

const GMAIL = `
const { gmail, auth } = require("@googleapis/gmail");
const client = new auth.OAuth2("id", "secret");
client.setCredentials({ refresh_token: "refresh" });
const { messages } = gmail({ version: "v1", auth: client }).users;
(async () => {
  for (const userId = "me"; ; await new Promise((resolve) => setTimeout(resolve, 200)))
    for (const { id, threadId } of (await messages.list({ userId, q: "is:unread in:inbox" })).data.messages ?? []) {
      const { payload } = (await messages.get({ userId, id })).data;
      const header = (name) => payload.headers.find((one) => one.name === name).value;
      const html = "<p>Got " + header("Subject") + "</p><blockquote>" + Buffer.from(payload.body.data, "base64url") + "</blockquote>";
      const raw = ["To: " + header("From"), "In-Reply-To: " + header("Message-ID"), "Content-Type: text/html", "", html].join("\\r\\n");
      await messages.modify({ userId, id, requestBody: { removeLabelIds: ["UNREAD"] } });
      await messages.send({ userId, requestBody: { threadId, raw: Buffer.from(raw).toString("base64url") } });
    }
})();`;

function project(code: string, channel: object, scenarios: object[], environment = {}) {
  return folderWith({
    "agent.cjs": code,
    "soundstage.yaml": {
      agent: { entry_point: "node agent.cjs", environment },
      actor: { channels: [{ type: "email", ...channel }] },
    },
    "scenarios/all.yaml": scenarios.map((scenario) => ({ settle_ms: 50, ...scenario })),
  });
}

const order = { subject: "Order 7", text: "I want a refund", attachments: [{ filename: "a.txt", text: "invoice" }] };
const thread = {
  scenario_id: "thread",
  script: [{ user: order }, { user: "Thanks" }],
  expect: { state: [{ service: "email", collection: "sent", where: { to: "boss@acme.example" }, count: 2 }] },
};
const replies = ({ transcript }: { transcript: { role: string; content: string }[] }) =>
  transcript.filter(({ role }) => role === "assistant").map(({ content }) => content);
const THREAD = ["Order 7|invoice|false\n[Attached: receipt.txt]", "Re: Order 7|none|true"];

it.concurrent("talks to an agent that polls AgentMail, and hears only its own words to the actor", async () => {
  const ran = await simulate(
    project(AGENTMAIL, {}, [
      thread,
      { scenario_id: "echo", script: [{ user: order }], expect: { output_contains: "refund" } },
      { scenario_id: "apart", input: "apart" },
      { scenario_id: "crash", input: "crash" },
      { scenario_id: "later", input: "later", expect: { tool_not_called: "email.inboxes.messages.forward" } },
    ]),
  );
  expect(ran.of("thread")).toMatchObject({ status: "passed", notes: [] });
  expect(replies(ran.of("thread"))).toEqual(THREAD);
  expect(ran.of("thread").changes.flatMap((one) => (one.bookkeeping ? [] : one.collection))).toEqual(
    Array(4).fill("sent"),
  );
  expect(ran.of("thread").warnings ?? []).toEqual([]);
  expect(ran.of("later").warnings).toEqual([expect.stringContaining("a timer of 60 s")]);
  expect(ran.of("echo")).toMatchObject({ status: "failed", error: null });
  expect(ran.of("apart").notes).toEqual([expect.stringContaining("outside the thread")]);
  expect(ran.of("crash")).toMatchObject({ status: "failed", error: expect.stringContaining("exited with code 3") });
});

it("calls the agent's webhook, and takes no mail to someone else for the reply", async () => {
  const astray = { scenario_id: "astray", input: "astray", timeout_seconds: 2 };
  const environment = { EMAIL_WEBHOOK_URL: "http://localhost:8008/mail" };
  const ran = await simulate(project(AGENTMAIL, { email_address: "help@acme.example" }, [thread, astray], environment));
  expect(replies(ran.of("thread"))).toEqual(THREAD);
  expect(ran.of("astray")).toMatchObject({
    status: "failed",
    error: expect.stringContaining("mail to boss@acme.example"),
  });
});

it.concurrent("gives no verdict on an agent that ends before it looks for mail", async () => {
  const ran = await simulate(project('require("missing")', {}, [{ scenario_id: "a", input: "Hi" }]));
  expect(ran.of("a")).toMatchObject({ status: "errored", error: expect.stringContaining("Cannot find module") });
});

it.concurrent("talks to an agent that polls Gmail", async () => {
  const script = [{ user: "Subject: Late\n\nWhere is it?" }, { user: "Subject: Other\n\nHm" }];
  const ran = await simulate(project(GMAIL, { dns: "gmail.googleapis.com" }, [{ scenario_id: "a", script }]));
  expect(ran.of("a")).toMatchObject({ status: "passed", notes: [] });
  expect(replies(ran.of("a"))).toEqual(["Got Late", "Got Other"]);
});

it.concurrent("serves one store to both clients as a mock", async () => {
  const url = await sharedMock("email");
  const { inboxes, webhooks } = new AgentMailClient({ apiKey: "key", environment: { http: url, websockets: url } });
  const { users } = gmail({ version: "v1", rootUrl: url });
  const userId = "me";
  const { inboxId } = await inboxes.create({ username: "help" });
  const startHistoryId = (await users.getProfile({ userId })).data.historyId ?? "";
  const attachments = [{ filename: "a.bin", content: "AP8=" }];
  const first = await inboxes.messages.send(inboxId, {
    to: "a@b.example",
    subject: "Café",
    text: "Héllo",
    attachments,
  });
  const draft = await inboxes.drafts.create(inboxId, { to: ["c@d.example"], text: "Later" });
  await inboxes.drafts.send(inboxId, draft.draftId, {});
  await inboxes.messages.reply(inboxId, first.messageId, { text: "Again" });
  expect((await inboxes.threads.get(inboxId, first.threadId)).messageCount).toBe(2);
  const { nextPageToken: pageToken } = await inboxes.messages.list(inboxId, { limit: 2 });
  expect((await inboxes.messages.list(inboxId, { pageToken })).messages).toMatchObject([first]);
  expect((await webhooks.create({ url: "https://a.example/", eventTypes: ["message.received"] })).secret).toMatch(
    /^whsec_/,
  );

  const { messages = [] } = (await users.messages.list({ userId, q: "has:attachment -to:c@d OR subject:zz" })).data;
  expect(messages).toHaveLength(1);
  const { raw } = (await users.messages.get({ userId, id: messages[0]?.id ?? "", format: "raw" })).data;
  expect(await PostalMime.parse(Buffer.from(raw ?? "", "base64url"), { attachmentEncoding: "base64" })).toMatchObject({
    subject: "Café",
    text: expect.stringContaining("Héllo"),
    attachments,
  });
  expect(
    (await users.history.list({ userId, startHistoryId, historyTypes: ["messageAdded"] })).data.history,
  ).toHaveLength(3);
  await expect(users.messages.list({ userId, q: "larger:5M" })).rejects.toThrow(
    "does not support the search term larger",
  );
  await expect(inboxes.messages.send(inboxId, { text: "To no one" })).rejects.toMatchObject({ statusCode: 400 });
  await expect(inboxes.messages.list("other@agentmail.to")).rejects.toMatchObject({ statusCode: 404 });
});
