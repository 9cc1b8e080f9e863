# Three noisy robots on a loop track, each coupled to the one ahead. The small-gain condition
# holds, and gives the better bound. The Lipschitz constant is Lemma 10.1's.
horizon: 5
graph: ring
agents:
  robot:
    count: 3
    simulator: risk_monitor.barrier.scenario.examples:ring
    states: [gap]
    domain: [[0.0, 2.0]]
    initial: [[0.95, 1.05]]
    collision:
      - [[0.0, 0.02]]
    reads: [gap]
    barrier: {terms: [[0], [2]], limit: 1.1, kappa: [0.08], rho: 0.05}
    sampling:
      margin: 0.005
      mean_error: 0.005
      miss: 0.3
      lipschitz: {rule: linear, state_gain: 0.2, interaction_gain: 0.15}
