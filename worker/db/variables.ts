import { and, asc, eq } from "drizzle-orm";
import { SECRET_NAME } from "../../core/files/variables.ts";
import type { Variable } from "../../core/schema/api/environments.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { isPlaceholder, Masker } from "../secrets/mask.ts";
import { seal, unseal } from "../secrets/seal.ts";
import { database, found, type Storage } from "./database.ts";
import { variables } from "./tables/core.ts";

type Row = typeof variables.$inferSelect;

const named = (environmentId: string, name: string) =>
  and(eq(variables.environment_id, environmentId), eq(variables.name, name));

function shown({ name, secret, value, updated_at }: Row): Variable {
  return { name, secret, value: secret ? null : value, updated_at };
}

function rowsOf(storage: Storage, environmentId: string): Promise<Row[]> {
  return database(storage)
    .select()
    .from(variables)
    .where(eq(variables.environment_id, environmentId))
    .orderBy(asc(variables.name));
}

export async function listVariables(storage: Storage, environmentId: string): Promise<Variable[]> {
  return (await rowsOf(storage, environmentId)).map(shown);
}

/** Every value as it was set, and which of them are secrets. */
export async function openVariables(
  storage: Storage,
  environmentId: string,
): Promise<{ variables: Record<string, string>; secrets: string[] }> {
  const rows = await rowsOf(storage, environmentId);
  return {
    variables: Object.fromEntries(
      rows.map(({ name, secret, value }) => [name, secret ? unseal<string>(storage, value) : value]),
    ),
    secrets: rows.flatMap(({ name, secret }) => (secret ? name : [])),
  };
}

function looksSecret(name: string, value: string): boolean {
  const holdsPassword = new Masker().text(value) !== value;
  return holdsPassword || (SECRET_NAME.test(name) && (value === "" || !isPlaceholder(value)));
}

export async function setVariable(
  storage: Storage,
  environmentId: string,
  name: string,
  value: string,
  asked?: boolean,
): Promise<Variable> {
  const earlier = await database(storage).select().from(variables).where(named(environmentId, name)).get();
  const secret = asked ?? (earlier?.secret || looksSecret(name, value));
  if (secret && value.trim() === "")
    throw new SoundstageError("invalid", `The secret ${name} is empty. Give it a value, or unset it.`);
  if (`${name}${value}`.includes("\0")) throw new SoundstageError("invalid", "A variable cannot hold a NUL character.");
  const row = {
    environment_id: environmentId,
    name,
    secret,
    value: secret ? seal(storage, value) : value,
    updated_at: new Date().toISOString(),
  };
  await database(storage)
    .insert(variables)
    .values(row)
    .onConflictDoUpdate({ target: [variables.environment_id, variables.name], set: row });
  return shown(row);
}

export async function unsetVariable(storage: Storage, environmentId: string, name: string): Promise<void> {
  found(
    await database(storage).delete(variables).where(named(environmentId, name)).returning().get(),
    `variable ${name}`,
  );
}
