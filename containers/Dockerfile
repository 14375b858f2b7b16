# The stock image: Node, Python, uv, Postgres and the runner. Its build context is dist/runner.
ARG BASE_IMAGE=docker.io/library/debian:bookworm-slim
ARG NODE_IMAGE=docker.io/library/node:24-bookworm-slim
ARG UV_IMAGE=ghcr.io/astral-sh/uv:0.9.9

FROM ${NODE_IMAGE} AS node
FROM ${UV_IMAGE} AS uv

FROM ${BASE_IMAGE}
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
      ca-certificates curl git libatomic1 postgresql python-is-python3 python3 python3-venv \
 && rm -rf /var/lib/apt/lists/*

COPY --from=node /usr/local/ /usr/local/
COPY --from=uv /uv /uvx /usr/local/bin/
COPY . /opt/soundstage/

ENV LANG=C.UTF-8
EXPOSE 7317
ENTRYPOINT ["/usr/local/bin/node", "/opt/soundstage/runner.mjs"]
