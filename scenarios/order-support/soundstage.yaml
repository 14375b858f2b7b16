agent:
  name: Order support
  entry_point: node agent.js
  environment:
    OPENAI_API_KEY: ${OPENAI_API_KEY:-dummy}

services:
  - name: elastic
  # The agent calls api.openai.com. If OPENAI_BASE_URL is set, that server answers in its place.
  - name: llm-proxy
    config:
      OPENAI_BASE_URL: ${OPENAI_BASE_URL:-}

egress: deny

actor:
  channels:
    - type: http
      url: http://localhost:8008/chat
