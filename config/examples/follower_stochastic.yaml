# One noisy, nonlinear follower. The Lipschitz constant and the variance are estimated from data.
horizon: 20
agents:
  robot:
    simulator: risk_monitor.barrier.scenario.examples:saturating_follower
    parameters: {noise: 0.05}
    states: [gap]
    domain: [[0.0, 4.0]]
    initial: [[1.7, 2.3]]
    collision:
      - [[0.0, 0.2]]
    barrier: {degree: 4, kappa: [0.2]}
    sampling: {margin: 0.001, mean_error: 0.003}
