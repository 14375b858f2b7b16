/** What the CLI's embedded host binds. On Cloudflare there are none of these, and agents run in containers. */
export interface LocalHostBindings {
  LOCAL_HOST?: Fetcher;
  LOCAL_SANDBOX?: string;
  LOCAL_OPEN_FILES?: string;
  LOCAL_HOST_TOKEN?: string;
  LOCAL_HOLDS_ALARMS?: string;
}

/** The user's own machine, when the Worker runs there. */
export interface LocalHost {
  /** Its sandboxes, and the programs that a Worker cannot run. */
  fetcher: Fetcher;
  /** `namespace` or `process`. */
  sandbox?: string;
  /** New each time that it starts. It signs the traffic that the host passes on. */
  token?: string;
  /** How many files one of its processes may have open. */
  openFiles: number;
  /** Whether it leaves the alarms that an earlier process set for a later one. */
  holdsAlarms: boolean;
}

export function localHost(env: LocalHostBindings): LocalHost | undefined {
  const { LOCAL_HOST: fetcher, LOCAL_SANDBOX: sandbox, LOCAL_HOST_TOKEN: token } = env;
  const openFiles = Number(env.LOCAL_OPEN_FILES) || Number.POSITIVE_INFINITY;
  return fetcher && { fetcher, sandbox, token, openFiles, holdsAlarms: env.LOCAL_HOLDS_ALARMS === "true" };
}

/** A simulation holds five files or more, some past its end, and workerd has its own. With none left, it dies. */
export function mostSimulationsAtOnce(host: LocalHost | undefined): number {
  return host ? Math.max(1, Math.floor((host.openFiles - 100) / 10)) : Number.POSITIVE_INFINITY;
}

/** Closing an ended simulation's database is a wait for the disk, so the last few stay open if the limit allows. */
export function mostIdleSimulations(host: LocalHost | undefined): number {
  return Math.min(100, (host?.openFiles ?? Number.POSITIVE_INFINITY) / 20);
}
