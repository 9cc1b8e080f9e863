# The system and the initial set of platoon100.yaml, with contact as the collision.
description: >-
  The platoon of Lavaei, Di Lillo, Censi and Frazzoli. Any distance d of 0 or less is a collision,
  at any speed.
horizon: 100
confidence: 0.99
method: fitted
graph: path
agents:
  vehicle:
    count: 100
    simulator: risk_monitor.barrier.scenario.examples:platoon
    states: [d, v]
    # A negative distance is outside the domain, and so a collision too. The speeds are kept
    # narrow, as each vehicle is proved against the worst speed that the one ahead may have.
    domain: [[0.0, 1.1], [-1.5, 1.0]]
    initial: [[0.35, 0.7], [-0.9, 0.2]]
    collision:
      - [[0.0, 0.0], [-1.5, 1.0]]
    center: [0.503, 0.006]
    reads: [v]
    absent: [0.0]  # the leader's speed, in its own frame
    barrier: {degree: 12, kappa: [1.0]}
