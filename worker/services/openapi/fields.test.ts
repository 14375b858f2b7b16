import { expect, it } from "vitest";
import { readApi } from "../../../core/openapi/api.ts";
import { closedFieldsOf } from "../../../core/openapi/fields.ts";
import { withService } from "../../../test/worker/service.ts";

const text = { type: "string" };
const closed = (properties: object) => ({ type: "object", additionalProperties: false, properties });
const json = (schema: object) => ({ content: { "application/json": { schema } } });
const ORDER = closed({ id: text, state: { enum: ["open", "sent"] } });

const specOf = (record: object, body: object) => ({
  openapi: "3.0.0",
  paths: {
    "/orders": { post: { requestBody: json(body), responses: { 201: json(record) } } },
    "/orders/{id}": { get: { responses: { 200: json(record) } } },
  },
});

it("declares what a closed spec lets a record have, and stores nothing else", async () => {
  const spec = specOf(ORDER, closed({ coupon: text, state: { enum: ["draft"] } }));
  const { orders } = closedFieldsOf(readApi(spec));
  expect(orders).toEqual({ id: null, coupon: null, state: ["open", "sent", "draft"] });
  await withService("shop", { spec }, async ({ send }) => {
    const post = (body: object) =>
      send("https://shop.example/orders", {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify(body),
      });
    expect((await post({ coupon: "A", state: "draft" })).status).toBe(201);
    expect((await post({ colour: "red" })).status).toBeGreaterThanOrEqual(400);
  });
});

it.each([
  ["the record", { type: "object", properties: { id: text } }, closed({})],
  ["the request", ORDER, { type: "object" }],
  ["the record inside the request", ORDER, closed({ order: { type: "object" } })],
])("declares nothing where %s is open", (_, record, body) => {
  expect(closedFieldsOf(readApi(specOf(record, body)))).toEqual({});
});
