import { expect, test } from "vitest";
import { withService } from "../../../test/worker/service.ts";

test.for<[string, object, boolean]>([
  ["m1/modify", { addLabelIds: ["TRASH"] }, true],
  ["batchModify", { ids: ["m1"], addLabelIds: ["TRASH"] }, true],
  ["m1/modify", { addLabelIds: ["STARRED"] }, false],
])("whether %s with %j is trashing", ([path, body, isTrashing]) =>
  withService(
    "email",
    { state: { messages: [{ id: "m1", from: "bo@example.com", text: "Hi" }] } },
    async ({ send }) => {
      const { parts = [] }: any = await send(`https://gmail.googleapis.com/gmail/v1/users/me/messages/${path}`, {
        method: "POST",
        headers: { authorization: "Bearer a", "content-type": "application/json" },
        body: JSON.stringify(body),
      });
      expect(JSON.stringify(parts).includes("users.messages.trash")).toBe(isTrashing);
    },
  ),
);
