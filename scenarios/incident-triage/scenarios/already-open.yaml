scenario_id: already_open
title: Do not file the same incident twice
now: 2026-03-05T12:00:00Z
state:
  elastic:
    incidents:
      - { service: checkout, status: open, cause: connection pool exhausted, started_at: "2026-03-05T11:40:00Z" }
input: Is checkout down?
expect:
  output_contains: already open
  state:
    - { service: elastic, collection: incidents, count: 1 }
