import { dependsOn } from "../../core/preflight/dependencies.ts";
import type { SimulationBrief } from "../../core/schema/api/runs.ts";
import type { Scenario } from "../../core/schema/scenario.ts";

/** A run's trials, numbered scenario by scenario, and how far each has got. */
export class RunQueue {
  readonly #sql: SqlStorage;
  /** The table `running`, so that an end costs the same however many others are under way. */
  readonly #running: Set<number>;
  readonly #ids = new Map<number, string>();

  constructor(sql: SqlStorage) {
    this.#sql = sql;
    sql.exec(`
      CREATE TABLE IF NOT EXISTS scenarios (number INTEGER PRIMARY KEY, json TEXT);
      CREATE TABLE IF NOT EXISTS running (position INTEGER PRIMARY KEY);
      CREATE TABLE IF NOT EXISTS finished (sequence INTEGER PRIMARY KEY, json TEXT)`);
    this.#running = new Set(
      [...sql.exec<{ position: number }>("SELECT position FROM running")].map((row) => row.position),
    );
  }

  get isBusy(): boolean {
    return this.#running.size > 0;
  }

  fill(scenarios: Scenario[]): void {
    for (const [number, scenario] of scenarios.entries()) {
      this.#sql.exec("INSERT INTO scenarios VALUES (?, ?)", number, JSON.stringify(scenario));
    }
  }

  scenario(number: number): Scenario {
    return JSON.parse(
      this.#sql.exec<{ json: string }>("SELECT json FROM scenarios WHERE number = ?", number).one().json,
    );
  }

  idOf(number: number): string {
    const id = this.#ids.get(number) ?? this.scenario(number).scenario_id;
    this.#ids.set(number, id);
    return id;
  }

  running(): number[] {
    return [...this.#running];
  }

  /** Marks as running, and gives, as many further trials as there is room for. Dependencies come first in the queue. */
  take(total: number, { concurrency, trials }: { concurrency: number; trials: number }): number[] {
    const running = this.#running.size;
    const { finished } = this.#sql
      .exec<{ finished: number }>("SELECT coalesce(max(sequence), 0) AS finished FROM finished")
      .one();
    const taken: number[] = [];
    for (let next = running + finished; next < total && running + taken.length < concurrency; next++) {
      if (this.#mustWait(this.scenario(Math.floor(next / trials)), trials)) break;
      this.#sql.exec("INSERT INTO running VALUES (?)", next);
      this.#running.add(next);
      taken.push(next);
    }
    return taken;
  }

  #mustWait(scenario: Scenario, trials: number): boolean {
    const busy = new Set(scenario.depends_on && this.running().map((position) => Math.floor(position / trials)));
    return [...busy].some((number) => dependsOn(scenario, this.idOf(number)));
  }

  /** Why a scenario is not to be run, if a trial of one that it depends on did not pass. */
  unmetDependency(scenario: Scenario): string | undefined {
    if (!scenario.depends_on) return undefined;
    const unmet = this.finishedAfter(0).find(
      ({ scenario_id, status }) => status !== "passed" && dependsOn(scenario, scenario_id),
    );
    return unmet && `Not run: it depends on ${unmet.scenario_id}, which ${unmet.status}.`;
  }

  /** A trial that is reported twice counts once. Says whether this was the first time. */
  finish(position: number, brief: SimulationBrief): boolean {
    if (!this.#running.delete(position)) return false;
    this.#sql.exec("DELETE FROM running WHERE position = ?", position);
    this.add(brief);
    return true;
  }

  /** A trial that ended without being taken from the queue. */
  add(brief: SimulationBrief): void {
    this.#sql.exec("INSERT INTO finished (json) VALUES (?)", JSON.stringify(brief));
  }

  amend(id: string, status: SimulationBrief["status"]): void {
    this.#sql.exec("UPDATE finished SET json = json_set(json, '$.status', ?) WHERE json ->> 'id' = ?", status, id);
  }

  finishedAfter(count: number): SimulationBrief[] {
    const rows = this.#sql.exec<{ json: string }>("SELECT json FROM finished WHERE sequence > ?", count);
    return [...rows].map((row) => JSON.parse(row.json));
  }
}
