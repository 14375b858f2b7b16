import { SoundstageError } from "../../core/schema/error.ts";

/** Where the build puts the runner in an image's context. */
export const RUNNER_IN_CONTEXT = ".soundstage";

const FROM = /^[ \t]*FROM\s/im;
const ON_PLATFORM_BASE =
  /^([ \t]*FROM\s+(?:--\S+\s+)*)\$(?:\{(?:VERIS|GVISOR)_BASE(?::-[^}]*)?\}|(?:VERIS|GVISOR)_BASE\b)/gim;

/** The runner brings its own Node, so that the image's stays the agent's. An image that cannot run it fails to build. */
const WITH_RUNNER = `
# Added by Soundstage.
USER root
COPY --from=soundstage-node /usr/local/bin/node /opt/soundstage/node
COPY ${RUNNER_IN_CONTEXT}/ /opt/soundstage/
RUN ["/opt/soundstage/node", "--version"]
HEALTHCHECK NONE
EXPOSE 7317
ENTRYPOINT ["/opt/soundstage/node", "/opt/soundstage/runner.mjs"]
CMD []
`;

/** A user's Dockerfile, on the stock image where it asks for the platform's base, and with the runner as its main process. */
export function composeDockerfile(stock: string, own: string): string {
  const start = own.search(FROM);
  if (start < 0) throw new SoundstageError("invalid", "The Dockerfile has no FROM.");
  // Parser directives must open the file, and an ARG serves a FROM only if it comes before the first.
  const preamble = own.slice(0, start);
  const stages = own.slice(start).replace(ON_PLATFORM_BASE, "$1soundstage-stock");
  return [preamble, stock.replace("COPY . /opt/soundstage/\n", ""), stages, WITH_RUNNER].join("\n").trimStart();
}
