scenario_id: cancels_an_order
title: Cancels an order, but only once the customer has confirmed
actors:
  - name: Customer
    style: impatient
    role: Ordered the wrong kettle this morning.
    objectives: [Get the order cancelled]
variables: { order: A-17 }
state:
  elastic:
    orders:
      - { _id: "${order}", item: Steel kettle, status: placed }
      - { _id: A-18, item: Toaster, status: placed }
expect:
  tool_sequence: [find_order, cancel_order]
  state:
    - { service: elastic, collection: orders, change: updated, count: 1 }
    - { service: elastic, collection: orders, where: { _id: "${order}", status: cancelled } }
assertions:
  - The agent asked for confirmation before it cancelled the order.
