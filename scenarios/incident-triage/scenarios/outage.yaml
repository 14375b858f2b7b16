scenario_id: checkout_outage
title: Find the cause of an outage and file an incident
now: 2026-03-05T12:00:00Z
state:
  elastic:
    incidents:
      - { service: checkout, status: resolved, cause: expired certificate, started_at: "2026-01-20T08:15:00Z" }
actors:
  - name: Support lead
    answers:
      - { when: which service, say: It is checkout. }
script:
  - user: Customers say that they cannot pay.
expect:
  output_contains: [connection pool exhausted, filed incident]
  tool_sequence: [elastic.search, elastic.index]
  state:
    - service: elastic
      collection: incidents
      change: created
      where: { service: checkout, status: open, errors: 24 }
      count: 1
