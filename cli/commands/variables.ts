import type { Command } from "commander";
import { hasErrors } from "../../core/files/problems.ts";
import { readEnv } from "../../core/files/read-env.ts";
import { SECRET_NAME } from "../../core/files/variables.ts";
import type { Variable } from "../../core/schema/api/environments.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { connect } from "../backend.ts";
import { route } from "../client.ts";
import { readSecret } from "../input.ts";
import { managing, withEnvironment } from "../options.ts";
import { type Columns, printDone, printList, when } from "../output.ts";
import { chosenEnvironment } from "../project/environment-name.ts";
import { readBytes, shown } from "../project/layout.ts";
import { printProblems } from "../terminal.ts";

export const VARIABLE_COLUMNS: Columns<Variable> = {
  Variable: ({ name }) => name,
  Updated: ({ updated_at }) => when(updated_at),
  Value: ({ secret, value }) => (secret ? "(secret)" : value || '""'),
};

const NAME = /^[A-Za-z_][\w.-]*$/;

/** The error never quotes a word, since it may be a secret. */
async function typedValues(words: string[]): Promise<[string, string][]> {
  const [first = "", second] = words;
  if (NAME.test(first) && words.length <= 2) return [[first, second ?? (await readSecret(`Value of ${first}`))]];
  return words.map((word) => {
    const name = word.slice(0, Math.max(0, word.indexOf("=")));
    if (NAME.test(name)) return [name, word.slice(name.length + 1)];
    throw new SoundstageError("invalid", "Expected NAME=VALUE…, NAME VALUE, or NAME with its value on standard input.");
  });
}

function filedValues(file: string): [string, string][] {
  const { variables, problems } = readEnv(shown(file), readBytes(file));
  if (hasErrors(problems)) throw new SoundstageError("invalid", "Nothing was set.", problems);
  printProblems(problems);
  return Object.entries(variables);
}

export function declareVariables(group: Command): void {
  withEnvironment(managing(group, "set [words...]", "set NAME=VALUE…, NAME VALUE, or NAME from standard input"))
    .option("--secret", "encrypt and mask them, whatever their names")
    .option("--no-secret", "keep them readable, whatever their names")
    .option("--env-file <file>", "set every variable in this file")
    .action(async (words: string[], options) => {
      const path = route`/environments/${chosenEnvironment(options)}/variables`;
      const values = new Map([...(options.envFile ? filedValues(options.envFile) : []), ...(await typedValues(words))]);
      if (values.size === 0)
        throw new SoundstageError("invalid", "There is nothing to set. Give NAME=VALUE or --env-file.");
      const client = await connect(options);
      const earlier = await client.list<Variable>(path);
      const isSecret = (name: string): boolean =>
        options.secret ?? (SECRET_NAME.test(name) || earlier.some((one) => one.name === name && one.secret));
      // The API refuses these too, but only after the ones before them have been set.
      const empty = [...values].flatMap(([name, value]) => (value.trim() === "" && isSecret(name) ? name : []));
      if (empty.length > 0)
        throw new SoundstageError("invalid", `Nothing was set, because a secret cannot be empty: ${empty.join(", ")}.`);
      const saved: Variable[] = [];
      for (const [name, value] of values)
        saved.push(await client.request("PUT", path + route`/${name}`, { body: { value, secret: options.secret } }));
      printDone(
        options,
        saved,
        ...saved.map(({ name, secret }) => `Set the ${secret ? "secret" : "variable"} ${name}.`),
      );
    });

  withEnvironment(managing(group, "list", "list variables, without the values of secrets")).action(async (options) => {
    const path = route`/environments/${chosenEnvironment(options)}/variables`;
    printList(
      options,
      await (await connect(options)).list<Variable>(path),
      VARIABLE_COLUMNS,
      "There are no variables.",
    );
  });

  withEnvironment(managing(group, "unset <names...>", "remove variables")).action(async (typed: string[], options) => {
    const path = route`/environments/${chosenEnvironment(options)}/variables`;
    const client = await connect(options);
    const existing = await client.list<Variable>(path);
    const names = [...new Set(typed)];
    const missing = names.filter((name) => !existing.some((variable) => variable.name === name));
    if (missing.length > 0)
      throw new SoundstageError("not_found", `Nothing was unset: there is no variable ${missing.join(" or ")}.`);
    for (const name of names) await client.delete(path + route`/${name}`);
    printDone(options, { deleted: names }, `Unset ${names.join(", ")}.`);
  });
}
