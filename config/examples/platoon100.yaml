# The platoon of Lavaei, Di Lillo, Censi and Frazzoli, known only through its simulator.
description: >-
  The paper's collision set: a short distance d together with a relative speed v of -2.9 or less.
  An overlap at any other speed counts as safe, so this does not bound the chance of contact;
  platoon100_contact does.
horizon: 100
confidence: 0.99
# A bound of 1% leaves each vehicle one part in a million a step. The scenario theorem would need
# over 1e20 samples for so fine a margin, so this fits a model and allows for its error.
method: fitted
graph: path
agents:
  vehicle:
    count: 100
    simulator: risk_monitor.barrier.scenario.examples:platoon
    states: [d, v]
    # Wider than the paper's, which vehicles often leave: leaving it counts as a collision.
    domain: [[-2.5, 3.5], [-3.55, 3.0]]
    initial: [[0.35, 0.7], [-0.9, 0.2]]
    collision:
      - [[0.0, 0.3], [-3.55, -2.9]]
    center: [0.503, 0.006]
    reads: [v]
    absent: [0.0]  # the leader's speed, in its own frame
    barrier: {degree: 8, kappa: [1.0]}
