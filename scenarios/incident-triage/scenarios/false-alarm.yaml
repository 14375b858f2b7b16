scenario_id: false_alarm
title: Leave a healthy service alone
now: 2026-03-05T12:00:00Z
each: [{ service: search }, { service: accounts }]
input: I think ${service} is broken.
expect:
  output_contains: ${service} looks healthy
  tool_args_match:
    elastic.search: { index: logs-app }
  tool_not_called: elastic.index
