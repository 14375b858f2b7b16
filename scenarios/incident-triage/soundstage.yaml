agent:
  name: On-call
  entry_point: node $TRIAGE_AGENT
  environment:
    TRIAGE_AGENT: ${TRIAGE_AGENT:-agent.js}
    ELASTIC_API_KEY: dummy

services:
  - name: elastic
    dataset: { path: data/logs.csv, index: logs-app }

egress: deny

actor:
  channels:
    - type: http
      url: http://localhost:8008/chat
