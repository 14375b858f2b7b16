/** `sim_X_3` is the fourth simulation of `run_X`. */
export function simulationId(runId: string, position: number): string {
  return `${runId.replace(/^run/, "sim")}_${position}`;
}

export function runOf(simulation: string): string {
  return simulation.replace(/^sim/, "run").replace(/_\d+$/, "");
}
