import { describe, expect, test } from "vitest";
import { type Answer, load, ndjson, withElastic } from "../../../../test/worker/elastic.ts";
import { elastic } from "../index.ts";

const LOGS = "_id,level,took\na,INFO,10\nb,ERROR,900\nc,ERROR,\nd,WARN,50\n";
const named = () => load(LOGS, { index: "logs" });
const lines = (...items: unknown[]) => `${ndjson(items)}\n`;
const idsOf = ({ body }: Answer) => body.hits?.hits.map((hit: any) => hit._id).join("") ?? body;
const typeOf = ({ status, body, call }: Answer) => call.unsupported ?? `${status} ${body.error?.type}`;

describe("bulk", () => {
  test("does all four actions, on dataset rows too, and an item fails alone", async () => {
    await withElastic({ dataset: await named() }, async (send, context) => {
      const { body } = await send(
        "PUT /logs/_bulk",
        `${lines(
          ...[{ index: { _id: "e" } }, { level: "INFO" }],
          ...[{ create: { _id: "a" } }, { level: "INFO" }],
          ...[{ update: { _id: "b", _source: "level" } }, { doc: { level: "WARN" } }],
          ...[{ update: { _id: "z" } }, { doc: {} }],
          { delete: { _id: "c" } },
          { delete: { _id: "z" } },
          ...[{ index: {} }, { took: "slow" }],
          { index: {} },
        )}{broken\n`,
      );
      expect(body.errors).toBe(true);
      expect(body.items.map((item: any) => Object.values<any>(item)[0].status)).toEqual([
        201, 409, 200, 404, 200, 404, 400, 400,
      ]);
      expect(body.items[2].update).toMatchObject({ _version: 2, get: { _source: { level: "WARN" } } });
      expect(context.changes.list()).toMatchObject([
        { id: "e", change: "created" },
        { id: "b", change: "updated", before: { level: "ERROR" }, after: { level: "WARN", took: 900 } },
        { id: "c", change: "deleted" },
      ]);
      expect(idsOf(await send("GET /logs/_search"))).toBe("adeb");
    });
  });

  test.each([
    '{"index":{}}\n{}',
    '{"upsert":{}}\n{}\n',
    '{"index":{"_type":"x"}}\n{}\n',
    '{"delete":{}}\n',
    '{"update":{"_id":1}}\n{}\n',
  ])("with a malformed action writes nothing: %j", (rest) =>
    withElastic({}, async (send, context) => {
      const { status, call } = await send("POST /t/_bulk", `{"index":{}}\n{"a":1}\n${rest}`);
      expect([status, call.unsupported, context.changes.list()]).toEqual([400, undefined, []]);
    }),
  );

  test("marks the call when one item is not served", async () => {
    await withElastic({}, async (send) => {
      await send("PUT /t", { settings: { default_pipeline: "geo" } });
      const { body, call } = await send("POST /t/_bulk", lines({ index: {} }, {}));
      expect([body.errors, call.unsupported]).toEqual([true, "the ingest pipeline [geo]"]);
    });
  });
});

describe("documents", () => {
  test("an update merges objects, replaces arrays, notices no change, and can upsert", async () => {
    await withElastic({}, async (send) => {
      const update = async (body: unknown) => (await send("POST /t/_update/1", body)).body;
      expect((await update({ doc: { a: 1 } })).error.type).toBe("document_missing_exception");
      expect((await update({ doc: { a: 1 }, upsert: { o: { x: 1 }, l: [1, 2] } })).result).toBe("created");
      expect((await update('{"doc":{"o":{"y":9007199254740993},"l":[3]}}')).result).toBe("updated");
      expect(await update({ doc: { l: [3] } })).toMatchObject({ result: "noop", _version: 2, _seq_no: 1 });
      expect((await update({ doc: { l: [3] }, detect_noop: false }))._version).toBe(3);
      expect((await send("GET /t/_source/1")).text).toBe('{"o":{"x":1,"y":9007199254740993},"l":[3]}');
      expect(typeOf(await send("POST /t/_update/1", { script: "ctx._source.a++" }))).toContain("[script]");
    });
  });

  test("conditions on sequence numbers and external versions", async () => {
    await withElastic({ dataset: await named() }, async (send) => {
      const condition = `if_seq_no=${(await send("GET /logs/_doc/b")).body._seq_no}&if_primary_term=1`;
      expect((await send(`PUT /logs/_doc/b?${condition}`, { took: 1 })).status).toBe(200);
      for (const request of ["PUT /logs/_doc/b", "DELETE /logs/_doc/b", "PUT /logs/_doc/z"])
        expect(typeOf(await send(`${request}?${condition}`, {}))).toBe("409 version_conflict_engine_exception");
      const put = async (query: string) => (await send(`PUT /logs/_doc/a?${query}`, {})).status;
      expect(await put("version=7&version_type=external")).toBe(200);
      expect(await put("version=7&version_type=external")).toBe(409);
      expect(await put("version=7&version_type=external_gte")).toBe(200);
      expect([await put("version=7"), await put("if_seq_no=1")]).toEqual([400, 400]);
    });
  });

  test("mget reports each document alone", async () => {
    const docs = [{ _id: "a", _source: ["took"] }, { _id: "z" }, { _index: "nope", _id: "a" }];
    const { body } = await withElastic({ dataset: await named() }, (send) => send("POST /logs/_mget", { docs }));
    expect(body.docs).toMatchObject([
      { found: true },
      { found: false },
      { error: { type: "index_not_found_exception" } },
    ]);
    expect(body.docs[0]._source).toEqual({ took: 10 });
  });

  test("delete by query", async () => {
    await withElastic({ dataset: await named() }, async (send, context) => {
      await send("PUT /logs/_doc/e", { level: "ERROR" });
      const query = { term: { level: "ERROR" } };
      expect((await send("POST /logs/_delete_by_query", {})).status).toBe(400);
      expect((await send("POST /logs/_delete_by_query", { query: null })).status).toBe(400);
      expect((await send("POST /logs/_count", { query: null })).status).toBe(400);
      expect((await send("POST /logs/_delete_by_query", { query, max_docs: 1 })).body.deleted).toBe(1);
      expect((await send("POST /logs/_delete_by_query", { query })).body).toMatchObject({
        total: 2,
        deleted: 2,
        failures: [],
      });
      expect(idsOf(await send("GET /logs/_search"))).toBe("ad");
      expect(context.changes.list().map(({ id, change }) => id + change)).toEqual(["bdeleted", "cdeleted"]);
    });
  });

  test("an update of an unnamed dataset's row shows under every name", async () => {
    await withElastic({ dataset: await load(LOGS) }, async (send, context) => {
      await send("POST /prod/_update/a", { doc: { acked: true } });
      expect(idsOf(await send("POST /other-*/_search", { query: { term: { acked: true } } }))).toBe("a");
      expect((await send("GET /prod/_count")).body.count).toBe(4);
      expect(context.changes.list()).toMatchObject([{ collection: "prod", id: "a", change: "updated" }]);
    });
  });
});

describe("refreshing", () => {
  test("with an interval, a search sees a write only after it, or after a refresh", async () => {
    await withElastic({ dataset: await named() }, async (send, context) => {
      await send("PUT /logs/_settings", { index: { refresh_interval: "1h" } });
      await send("PUT /logs/_doc/e", {});
      await send("DELETE /logs/_doc/a");
      expect(idsOf(await send("GET /logs/_search"))).toBe("abcd");
      expect((await send("GET /logs/_doc/e")).body.found).toBe(true);
      expect((await Array.fromAsync(elastic.records(context, "logs"))).map(({ _id }) => _id).join("")).toBe("bcde");
      const stale = await send("POST /logs/_delete_by_query", { query: { ids: { values: ["a"] } } });
      expect([stale.status, stale.body.version_conflicts]).toEqual([409, 1]);
      await send("POST /logs/_refresh");
      await send("PUT /logs/_doc/f", {});
      expect(idsOf(await send("GET /logs/_search"))).toBe("bcde");
      const later = context.now() + 3_600_000;
      context.now = () => later;
      expect(idsOf(await send("GET /logs/_search"))).toBe("bcdef");
    });
  });

  test("the service's config sets the interval of every index", async () => {
    await withElastic({}, async (send, context) => {
      context.config.REFRESH_INTERVAL = "-1";
      await send("PUT /t/_doc/a", {});
      expect(idsOf(await send("GET /t/_search"))).toBe("");
      await send("PUT /t/_doc/b?refresh=wait_for", {});
      expect(idsOf(await send("GET /t/_search"))).toBe("ab");
    });
  });
});

describe("indices", () => {
  test("deleting the dataset's index deletes its rows, and the name can be used afresh", async () => {
    await withElastic({ dataset: await named() }, async (send, context) => {
      await send("PUT /logs/_alias/all");
      expect(typeOf(await send("DELETE /lo*"))).toBe("400 illegal_argument_exception");
      expect(typeOf(await send("DELETE /all"))).toBe("400 illegal_argument_exception");
      await send("DELETE /logs");
      expect(context.changes.list().map(({ change }) => change)).toEqual(Array(4).fill("deleted"));
      expect([(await send("HEAD /logs")).status, (await send("HEAD /_alias/all")).status]).toEqual([404, 404]);
      await send("PUT /logs/_doc/z", { took: "long" });
      expect((await send("GET /_cat/indices?v&h=index,dc")).text).toBe("index dc\nlogs   1\n");
    });
  });

  test("a filtered alias narrows searches, aggregations and ES|QL", async () => {
    await withElastic({ dataset: await named() }, async (send) => {
      await send("PUT /logs/_alias/errors", { filter: { term: { level: "ERROR" } } });
      await send("PUT /logs/_alias/slow", { filter: { range: { took: { gte: 50 } } } });
      expect(idsOf(await send("GET /errors/_search"))).toBe("bc");
      expect(idsOf(await send("GET /errors,slow/_search"))).toBe("bcd");
      for (const query of [{ term: { _index: "slow" } }, { prefix: { _index: "err" } }])
        expect(idsOf(await send("POST /logs/_search", { query }))).toBe("abcd");
      expect(idsOf(await send("GET /errors,logs/_search"))).toBe("abcd");
      expect(
        (await send("POST /errors/_search", { aggs: { all: { global: {} } } })).body.aggregations.all.doc_count,
      ).toBe(2);
      expect((await send("POST /_query", { query: "FROM slow | STATS COUNT(*)" })).body.values).toEqual([[2]]);
    });
  });

  test("writes follow an alias to its write index, and changes to aliases take effect whole", async () => {
    await withElastic({ state: { one: [], two: [] } }, async (send) => {
      const change = (...actions: unknown[]) => send("POST /_aliases", { actions });
      await change({ add: { indices: ["one", "two"], alias: "w" } });
      expect((await send("POST /w/_doc", {})).body.error.reason).toContain("no write index");
      await change({ add: { index: "two", alias: "w", is_write_index: true } });
      expect((await send("POST /w/_doc", {})).body._index).toBe("two");
      expect(
        (await change({ remove: { index: "two", alias: "w" } }, { add: { index: "nope", alias: "w" } })).status,
      ).toBe(404);
      expect((await send("GET /_resolve/index/*")).body).toMatchObject({
        indices: [{ name: "one", aliases: ["w"] }, { name: "two" }],
        aliases: [{ name: "w", indices: ["one", "two"] }],
      });
      expect(typeOf(await send("PUT /w"))).toBe("400 invalid_index_name_exception");
    });
  });

  test("settings are kept, checked and acted on", async () => {
    await withElastic({ now: "2024-03-10T12:00:00Z" }, async (send) => {
      await send(`PUT /${encodeURIComponent("<t-{now/M{yyyy.MM}}>")}`, {
        settings: { index: { max_result_window: 5 }, hidden: true },
      });
      expect((await send("GET /t-2024.03/_settings/*window")).body).toEqual({
        "t-2024.03": { settings: { index: { max_result_window: "5" } } },
      });
      expect((await send("GET /t-2024.03/_search?size=6")).status).toBe(400);
      expect((await send("GET /t*")).body).toEqual({});
      const put = async (settings: unknown) => typeOf(await send("PUT /t-2024.03/_settings", settings));
      expect(await put({ number_of_shards: 2 })).toBe("400 illegal_argument_exception");
      expect(await put({ refresh_intervall: "1s" })).toBe("400 illegal_argument_exception");
      expect(await put({ mode: "time_series" })).toContain("[mode]");
      await put({ "blocks.write": true });
      expect(typeOf(await send("POST /t-2024.03/_doc", {}))).toBe("403 cluster_block_exception");
    });
  });
});
