import { hasErrors } from "../../core/files/problems.ts";
import { readCatalogue } from "../project/catalogue.ts";
import { inspectFiles } from "../project/inspect-files.ts";
import { tryStates } from "../project/try-states.ts";
import { printProblems } from "../terminal.ts";

/** Checks configs, scenarios, env files and folders of them without running anything. Returns the exit status. */
export async function validate(files: string[]): Promise<number> {
  const inspected = inspectFiles(
    files.length > 0 ? files : ["."],
    readCatalogue(),
    process.env as Record<string, string>,
  );
  const sound = inspected.filter(({ problems }) => !hasErrors(problems));
  const unfit = await tryStates(
    sound.flatMap(({ scenarios }) => scenarios ?? []),
    readCatalogue(),
  );
  for (const { file, content, problems } of inspected) {
    problems.push(...unfit.filter((problem) => problem.file === file));
    printProblems(problems);
    console.log(hasErrors(problems) ? `${file}: not valid` : `${file}: valid, ${content}`);
  }
  return inspected.some(({ problems }) => hasErrors(problems)) ? 2 : 0;
}
