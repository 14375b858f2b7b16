import { isDeepStrictEqual } from "node:util";
import { createRoute } from "@hono/zod-openapi";
import { z } from "zod";
import { PageQuery, pageOf } from "../../core/schema/api/common.ts";
import { CodeVersion, Tag } from "../../core/schema/api/environments.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { LIMITS } from "../../core/schema/limits.ts";
import { bytesOf } from "../datasets/gzip.ts";
import { database, found, newId } from "../db/database.ts";
import { getEnvironment } from "../db/environments.ts";
import { codeVersions } from "../db/tables/core.ts";
import { bundleKey, findVersion, listVersions, shownVersion } from "../db/versions.ts";
import { openTarget } from "../secrets/target.ts";
import { answers, ById, errors, fileBody, routes } from "./route.ts";
import { sha256Of, storeBody } from "./upload.ts";

/** Reads a bundle through, so that one that is cut short or unpacks without end never becomes the newest version. */
async function requireSound(files: R2Bucket, key: string): Promise<void> {
  const start = await (await files.get(key, { range: { length: 2 } }))?.arrayBuffer();
  if (!start || Buffer.from(start).toString("hex") !== "1f8b")
    throw new SoundstageError("invalid", "The code must be a gzipped tar.");
  const open = async () => found(await files.get(key), "such upload").body;
  for await (const _ of bytesOf({ name: "the code", open }, LIMITS.unpackedCode));
}

export const versionRoutes = routes()
  .openapi(
    createRoute({
      method: "post",
      path: "/environments/{id}/versions",
      summary: "Store the agent's code, with the present config, as a new version unless it equals the newest",
      request: {
        params: ById,
        query: z.object({ tag: Tag.optional() }),
        body: fileBody("The agent's folder, as a gzipped tar"),
      },
      responses: { 200: answers(CodeVersion, "The version"), ...errors },
    }),
    async (c) => {
      const { tag } = c.req.valid("query");
      const environment = await getEnvironment(c.env, c.req.valid("param").id);
      const { target, sealed_target } = environment;
      const version = { id: newId("ver"), environment_id: environment.id, tag, target, sealed_target };
      const key = bundleKey(version);
      const size = await storeBody(c, key);
      const stored = { size, sha256: await sha256Of(found(await c.env.FILES.get(key), "such upload").body) };
      const newest = await findVersion(c.env, environment.id);
      const isSame =
        newest?.sha256 === stored.sha256 &&
        (!tag || tag === newest.tag) &&
        isDeepStrictEqual(openTarget(c.env, newest), openTarget(c.env, environment));
      if (isSame) await c.env.FILES.delete(key);
      else
        await requireSound(c.env.FILES, key).catch(async (error) => {
          await c.env.FILES.delete(key);
          throw error;
        });
      const row = isSame
        ? newest
        : await database(c.env)
            .insert(codeVersions)
            .values({ ...version, ...stored })
            .returning()
            .get();
      return c.json(shownVersion(row), 200);
    },
  )
  .openapi(
    createRoute({
      method: "get",
      path: "/environments/{id}/versions",
      summary: "List an environment's code versions, newest first",
      request: { params: ById, query: PageQuery },
      responses: { 200: answers(pageOf(CodeVersion), "A page of versions"), ...errors },
    }),
    async (c) =>
      c.json(
        await listVersions(c.env, (await getEnvironment(c.env, c.req.valid("param").id)).id, c.req.valid("query")),
        200,
      ),
  );
