import { expect, test } from "vitest";
import { parse } from "yaml";
import { type Bench, withService } from "../../../test/worker/service.ts";

const spec = parse(`
openapi: 3.0.3
x-parts:
  Change:
    properties:
      id: {type: string}
      state: {type: string, enum: [open, closed]}
      merged: {type: boolean}
      requested_readers: {type: array, items: {type: object, properties: {login: {type: string}}}}
  one: &one {content: {application/json: {schema: {$ref: "#/x-parts/Change"}}}}
paths:
  /changes/{id}: {get: {responses: {200: *one}}}
  /changes/{id}/merge: {get: {responses: {204: {}, 404: {}}}, put: {responses: {200: {}}}}
  /changes/{id}/requested_readers: {post: {responses: {201: *one}}}
`);
const state = { changes: [{ id: "a", state: "open", merged: false, requested_readers: [] }] };
const sender =
  ({ send }: Bench) =>
  (method: string, path: string, body?: object) =>
    send(`https://code.example/changes/a${path}`, {
      method,
      headers: { "content-type": "application/json" },
      body: JSON.stringify(body),
    });

test("merging sets the flag that a GET of the same path reports", () =>
  withService("code", { spec, state }, async (bench) => {
    const send = sender(bench);
    expect((await send("GET", "/merge")).status).toBe(404);
    await send("PUT", "/merge");
    expect((await send("GET", "/merge")).status).toBe(204);
    expect((await send("GET", "")).body).toMatchObject({ merged: true, state: "closed" });
  }));

test("members that are sent under a shorter name join the list", () =>
  withService("code", { spec, state }, async (bench) => {
    const { body } = await sender(bench)("POST", "/requested_readers", { readers: ["bo"], team_readers: [] });
    expect(body.requested_readers).toEqual([{ login: "bo" }]);
  }));

test("an example is not served for a path that has been written to", () => {
  const files = parse(`
openapi: 3.0.3
paths:
  /changes/{id}/files/{name}:
    get: {responses: {200: {content: {application/json: {schema: {type: array}, example: [old]}}}}}
    put: {responses: {200: {}}}
`);
  return withService("code", { spec: files }, async (bench) => {
    const send = sender(bench);
    expect((await send("PUT", "/files/x", { content: "new" })).status).toBeLessThan(300);
    expect((await send("GET", "/files/y")).body).toEqual(["old"]);
    expect((await send("GET", "/files/x")).unsupported).toContain("after a write to it");
  });
});
