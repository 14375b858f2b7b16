import { createHash } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, isAbsolute, join, relative, resolve } from "node:path";
import type pg from "pg";
import { decodeText } from "../../../core/files/decode.ts";
import type { Problem } from "../../../core/schema/error.ts";
import { DATABASE_NAME } from "../../../core/schema/runner.ts";
import { initialise, Server } from "./server.ts";
import { type Statement, splitSql } from "./split-sql.ts";

/** The part of a migration that undoes it, as goose, dbmate, sql-migrate and node-pg-migrate mark it. */
const DOWN =
  /^--\s*(?:\+goose down|\+migrate down|migrate:down|down migration\s*$)[\s\S]*?(?=^--\s*(?:\+goose up|\+migrate up|migrate:up|up migration)|(?![\s\S]))/gim;

/** The user's schema is at fault, and not the sandbox. */
export class SchemaError extends Error {}

export interface SchemaFile {
  name: string;
  text: string;
}

/** The file, or a folder's `.sql` files in order of name. A path under `codePath` is in the agent's folder. */
export function readSchema(written: string | undefined, folder: string, codePath: string): SchemaFile[] {
  if (!written) return [];
  const typed = written.replaceAll("\\", "/");
  const inside = isAbsolute(typed) && !relative(codePath, typed).startsWith("..") ? relative(codePath, typed) : typed;
  const path = [resolve(folder, inside), resolve(folder, ".veris", inside)].find(existsSync);
  if (!path) throw new SchemaError(`${written} does not exist in the agent's code`);
  const files = statSync(path).isDirectory()
    ? readdirSync(path, { recursive: true, encoding: "utf8" })
        .filter((name) => /(?<!(^|[/._])down)\.sql$/i.test(name) && !/^U\d[\d._]*__/.test(basename(name)))
        .sort((a, b) => a.localeCompare(b, "en", { numeric: true }))
        .map((name) => ({ name, file: join(path, name) }))
    : [{ name: basename(path), file: path }];
  if (files.length === 0) throw new SchemaError(`${written} holds no .sql file`);
  return files.map(({ name, file }) => {
    const problems: Problem[] = [];
    const text = decodeText(readFileSync(file), problems);
    const fault = problems.find(({ severity }) => severity === "error");
    if (fault) throw new SchemaError(`${name} ${fault.message}`);
    return { name, text: text.replace(DOWN, (part) => part.replace(/[^\n]/g, "")) };
  });
}

async function execute(client: pg.Client, { sql, data }: Statement, folder: string): Promise<void> {
  if (sql.startsWith("\\")) {
    if (/^\\((un)?restrict|c|connect|echo|encoding|set ON_ERROR_STOP)\b/.test(sql)) return;
    throw new Error(`the psql command ${sql.split(/\s/)[0]} is not supported`);
  }
  if (data !== undefined) writeFileSync(join(folder, "copy"), data, { mode: 0o644 });
  const statement =
    data === undefined
      ? sql
      : sql.replace(/\bFROM\s+stdin\b/i, () => `FROM ${client.escapeLiteral(join(folder, "copy"))}`);
  await client.query(statement).catch(async (error: Error) => {
    // A dump names the roles of the server that it came from, and does not create them.
    const role = /^role "(.+)" does not exist$/.exec(error.message)?.[1];
    if (!role) throw error;
    await client.query(`CREATE ROLE ${client.escapeIdentifier(role)} LOGIN`).catch(() => Promise.reject(error));
    await execute(client, { sql, line: 0, data }, folder);
  });
}

/** Every name leads to the one database, so there is no other to make. Settings such as `search_path` go to that one. */
function forOneDatabase(statement: Statement): Statement[] {
  const setting = /^(ALTER\s+(?:(?:ROLE|USER)\s+\S+\s+IN\s+)?DATABASE\s+)(?:"[^"]+"|\S+)(?=\s+SET\s+(?!TABLESPACE))/i;
  if (setting.test(statement.sql)) return [{ ...statement, sql: statement.sql.replace(setting, `$1${DATABASE_NAME}`) }];
  const isAboutOne = /^(CREATE|DROP|ALTER|COMMENT\s+ON|(GRANT|REVOKE)\s[\w\s,]*\sON)\s+DATABASE\b/i;
  return isAboutOne.test(statement.sql) ? [] : [statement];
}

async function load(server: Server, files: SchemaFile[]): Promise<void> {
  const first = await server.connect("template1");
  await first.query(`ALTER DATABASE postgres RENAME TO ${DATABASE_NAME}`);
  await first.end();
  for (const { name, text } of files) {
    const client = await server.connect();
    for (const statement of splitSql(text).flatMap(forOneDatabase)) {
      await execute(client, statement, server.folder).catch((error: pg.DatabaseError) => {
        const line = statement.line + statement.sql.slice(0, Number(error.position ?? 0)).split("\n").length - 1;
        throw new SchemaError(`${name}:${line}: ${error.message}`);
      });
    }
    const { rows } = await client.query("SELECT pg_current_xact_id_if_assigned() AS open");
    if (rows[0].open !== null) throw new SchemaError(`${name} leaves a transaction open; end it with COMMIT`);
    await client.end();
  }
}

/** A stopped data folder with the schema in it. It is made once, and runners that share `shelf` share it. */
export async function templateFor(programs: string, shelf: string, files: SchemaFile[]): Promise<string> {
  const template = join(
    shelf,
    createHash("sha256")
      .update(JSON.stringify([programs, files]))
      .digest("hex")
      .slice(0, 16),
  );
  if (existsSync(template)) return template;
  mkdirSync(shelf, { recursive: true });
  const draft = mkdtempSync(join(shelf, "d"));
  try {
    await initialise(programs, draft);
    const server = new Server(programs, draft);
    await load(server, files).finally(() => server.stop({ cleanly: true }));
    renameSync(draft, template);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    // Another runner may have finished first.
    if (!existsSync(template)) throw error;
  }
  return template;
}
