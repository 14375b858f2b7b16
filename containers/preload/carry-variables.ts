import children from "node:child_process";
import { delimiter } from "node:path";

type Variables = Record<string, string | undefined>;

const SANDBOX_VARIABLE =
  /^(SSL_CERT_FILE|(REQUESTS|CURL)_CA_BUNDLE|NODE_EXTRA_CA_CERTS|SIMULATION_ID|SOUNDSTAGE_(PROXY_PORT|CAUGHT_PORTS))$/;
const PROXY_VARIABLE = /^(https?|no)_proxy$/i;

/**
 * A child that is started with few variables, as an MCP server is, still gets the sandbox's. Without them it would
 * not trust the CA, and in the `process` sandbox it would reach the real service.
 */
export function carryVariables(): void {
  const isProxied = Boolean(process.env.SOUNDSTAGE_PROXY_PORT);
  const ours = Object.entries(process.env).filter(
    ([name]) => SANDBOX_VARIABLE.test(name) || (isProxied && PROXY_VARIABLE.test(name)),
  );

  function completed(given: Variables): Variables {
    const { NODE_OPTIONS = "", PYTHONPATH = "" } = given;
    const preload = JSON.stringify(__filename);
    const paths = PYTHONPATH.split(delimiter).filter(Boolean);
    return {
      ...given,
      ...Object.fromEntries(ours.filter(([name]) => given[name] === undefined)),
      NODE_OPTIONS: NODE_OPTIONS.includes(preload) ? NODE_OPTIONS : `--require ${preload} ${NODE_OPTIONS}`.trim(),
      PYTHONPATH: paths.includes(__dirname) ? PYTHONPATH : [__dirname, ...paths].join(delimiter),
    };
  }

  // Every way to start a child and carry on ends here.
  const prototype = children.ChildProcess.prototype as unknown as { spawn(options: { envPairs?: string[] }): unknown };
  const { spawn } = prototype;
  prototype.spawn = function (options) {
    const given = options.envPairs?.map((pair) => pair.split(/=(.*)/s, 2));
    if (given) options.envPairs = Object.entries(completed(Object.fromEntries(given))).map((pair) => pair.join("="));
    return spawn.call(this, options);
  };

  const hasVariables = (argument: unknown): argument is { env: Variables } => Boolean(Object(argument).env);
  for (const name of ["spawnSync", "execSync", "execFileSync"] as const) {
    const run = children[name] as (...args: unknown[]) => unknown;
    const carrying = (...args: unknown[]): unknown =>
      run(...args.map((one) => (hasVariables(one) ? { ...one, env: completed(one.env) } : one)));
    Object.assign(children, { [name]: carrying });
  }
}
