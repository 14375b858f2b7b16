import picocolors from "picocolors";
import { describeProblem, type Problem } from "../core/schema/error.ts";

export type Colors = ReturnType<typeof picocolors.createColors>;

export function colorsFor(stream?: NodeJS.WriteStream): Colors {
  return picocolors.createColors(Boolean(stream?.isTTY) && !process.env.NO_COLOR);
}

/** What an agent or a user wrote, with nothing in it that a terminal would obey. */
export function plain(text: string): string {
  return text
    .replace(/\p{Cc}\[[\d;]*m/gu, "")
    .replaceAll("\r\n", "\n")
    .replace(/(?![\n\t])\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

export function warn(message: string): void {
  console.error(`${colorsFor(process.stderr).yellow("warning")}: ${plain(message)}`);
}

export function printProblems(problems: Problem[]): void {
  for (const problem of problems) {
    if (problem.severity === "warning") warn(describeProblem(problem));
    else console.error(`${colorsFor(process.stderr).red("error")}: ${plain(describeProblem(problem))}`);
  }
}
