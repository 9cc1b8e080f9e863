# 50 nonlinear trucks without noise: none ever collides. The Lipschitz constant is Lemma 10.3's.
horizon: 100
deterministic: true
graph: path
agents:
  truck:
    count: 50
    simulator: risk_monitor.barrier.scenario.examples:convoy
    states: [gap]
    domain: [[4.0, 16.0]]
    initial: [[8.0, 12.0]]
    collision:
      - [[4.0, 5.0]]
    reads: [gap]
    barrier: {terms: [[0], [2]], limit: 2.0, kappa: [0.5]}
    sampling:
      margin: 0.1
      lipschitz: {rule: nonlinear, state_gain: 0.76, interaction_gain: 0.16, reach: 3.4}
