import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, extname, join } from "node:path";
import { decodeText } from "../../core/files/decode.ts";
import { readScenarios } from "../../core/files/read-scenarios.ts";
import { describeSpending } from "../../core/reports/usage.ts";
import { type Generation, type GenerationInput, MOST_GENERATED } from "../../core/schema/api/generation.ts";
import { SoundstageError } from "../../core/schema/error.ts";
import { type BackendOptions, reach } from "../backend.ts";
import { printDone } from "../output.ts";
import { environmentName } from "../project/environment-name.ts";
import { filesUnder, gradersBeside, readBytes, scenarioFolders, shown } from "../project/layout.ts";
import { loadProject } from "../project/load-project.ts";
import { claimName, pushCode, pushConfig } from "../push.ts";
import { printProblems } from "../terminal.ts";

export interface GenerateOptions extends BackendOptions {
  env?: string;
  target?: string;
  format: "console" | "json";
  num: number;
  security?: boolean;
  variants?: string;
  from?: string;
}

function existingIn(folder: string): GenerationInput["existing"] {
  return (existsSync(folder) ? filesUnder(folder) : []).flatMap((path) => [
    { id: basename(path, extname(path)), title: null },
    ...readScenarios(path, readBytes(path)).scenarios.map(({ scenario }) => ({
      id: scenario.scenario_id,
      title: scenario.title ?? null,
    })),
  ]);
}

/** Adds files to a project's scenarios, and never replaces one. */
export async function generate(dir: string, options: GenerateOptions): Promise<void> {
  const { security, variants, from: simulation_id } = options;
  if ([security, variants, simulation_id].filter(Boolean).length > 1)
    throw new SoundstageError("invalid", "Give only one of --security, --variants and --from.");
  const mode = security ? "security" : variants ? "variants" : simulation_id ? "conversation" : "new";
  if (mode === "variants" && options.num > MOST_GENERATED)
    throw new SoundstageError("invalid", `--variants makes at most ${MOST_GENERATED} of a scenario.`);
  const source = variants && decodeText(readBytes(variants), []);
  const project = loadProject(dir, { target: options.target, withoutScenarios: true });
  const { client, isEmbedded } = await reach(options);
  const name = isEmbedded ? (options.env ?? environmentName(project)) : await claimName(client, project, options.env);
  const { id: environment_id } = await pushConfig(client, project, name);
  if (mode === "new") await pushCode(client, project, environment_id, options);

  const [folder = join(project.folder, "scenarios")] = scenarioFolders(project.folder);
  const written: string[] = [];
  for (let left = mode === "new" || mode === "variants" ? options.num : 1; left > 0; left -= MOST_GENERATED) {
    const known = { existing: existingIn(folder), has_graders: gradersBeside([folder]).length > 0 };
    const input = { environment_id, mode, num: Math.min(left, MOST_GENERATED), source, simulation_id, ...known };
    const { files, warnings, usage } = await client.post<Generation>("/generations", input);
    printProblems(warnings);
    if (warnings.length > 0) process.exitCode = 3;
    if (usage)
      console.error(`The model used ${describeSpending(usage.input_tokens, usage.output_tokens, usage.cost_usd)}`);
    for (const file of files) {
      const path = join(dirname(folder), file.kind === "graders" ? "graders" : "scenarios", basename(file.name));
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, file.source, { flag: "wx" });
      written.push(shown(path));
    }
  }
  printDone(options, { written }, written.map((file) => `Wrote ${file}`).join("\n") || "Nothing is new.");
}
