import { isAttached } from "../../core/schema/config.ts";
import type { Report } from "../../core/schema/report.ts";
import { Scenario } from "../../core/schema/scenario.ts";
import { type HostReport, hostsIn } from "../doctor/hosts.ts";
import { type OutputOptions, oneLine, print, table } from "../output.ts";
import { readCatalogue } from "../project/catalogue.ts";
import { loadProject, type Project } from "../project/load-project.ts";
import { type ProjectRunOptions, runProject } from "../run-project.ts";
import { plain } from "../terminal.ts";
import { watch } from "../watch.ts";

export interface DoctorOptions extends ProjectRunOptions, OutputOptions {
  target?: string;
  message: string;
}

const OUTCOMES: Record<HostReport["outcome"], string> = {
  faked: "answered by its fake",
  passed_through: "reached the real host",
  refused: "refused",
  unreachable: "the real host could not be reached",
};

function hostTable(hosts: HostReport[]): string {
  if (hosts.length === 0) return "It called no host. A --message that needs its tools may show more.";
  return table(hosts, {
    Host: ({ host }) => host,
    Calls: ({ calls }) => calls,
    Fake: ({ service, has_fake }) => (has_fake ? service : "none"),
    Outcome: ({ outcome }) => OUTCOMES[outcome],
  });
}

function diagnose({ run_id, simulations: [simulation] }: Report, { target }: Project, options: DoctorOptions): void {
  if (!simulation) return;
  const { status, error, transcript, notes, warnings = [], trace = [] } = simulation;
  const hosts = hostsIn(
    trace,
    target,
    readCatalogue().map(({ name }) => name),
  );
  const reply = transcript.findLast(({ role }) => role === "assistant")?.content ?? null;
  const otherNotes = notes.filter((note) => !hosts.some(({ host, config }) => config && note.includes(host)));
  const unseen = "The agent is attached, so its calls cannot be seen. Give agent.entry_point to run it in a sandbox.";
  print(
    options,
    { run_id, status, error, reply, hosts, notes, warnings },
    status === "passed" ? `The agent answered: ${oneLine(reply, 300)}` : plain(error ?? `The simulation ${status}.`),
    isAttached(target) ? unseen : reply === null && hosts.length === 0 ? "" : hostTable(hosts),
    ...hosts.map(({ host, advice, config }) =>
      advice ? plain(`${host}: ${advice}${config ? `\n\n${config.replace(/^/gm, "    ")}` : ""}`) : "",
    ),
    ...warnings.map((warning) => plain(`Warning: ${warning}`)),
    ...otherNotes.map((note) => plain(`Note: ${note}`)),
  );
}

/** Sends the agent one message, in an ordinary run, and reads the trace. Gives the run's exit status. */
export async function doctor(dir: string, options: DoctorOptions): Promise<number> {
  const project = loadProject(dir, { target: options.target, envFile: options.envFile, withoutScenarios: true });
  const scenario = Scenario.parse({ scenario_id: "doctor", input: options.message.replaceAll("${", "\\${") });
  const { backend, run } = await runProject({ ...project, scenarios: [scenario] }, options);
  return watch(backend, run, { write: (report) => diagnose(report, project, options), trace: true, isOwn: true });
}
