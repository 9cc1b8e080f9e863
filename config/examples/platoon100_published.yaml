# The case study of Lavaei, Di Lillo, Censi and Frazzoli, with the numbers that they publish.
# The answer is `evidence: none`: no barrier within these limits reaches lambda on the collision
# set, and mu is above psi. platoon100.yaml certifies the same platoon and collision set, in
# which an overlap at a low relative speed is safe. platoon100_contact.yaml bounds any contact.
horizon: 100
confidence: 0.9999  # beta_2 = 1e-4
composition: small-gain
graph: path
max_samples: 5000000
agents:
  vehicle:
    count: 100
    simulator: risk_monitor.barrier.scenario.examples:platoon
    states: [d, v]
    domain: [[0.0, 0.7], [-3.55, 0.2]]
    initial: [[0.35, 0.7], [-0.9, 0.2]]
    collision:
      - [[0.0, 0.3], [-3.55, -2.9]]
    center: [0.0, 0.0]
    reads: [v]
    barrier:
      terms: [[2, 0], [4, 0], [1, 1], [0, 4], [0, 2]]
      limit: [0.001, 0.001, 0.001, 0.14, 0.001]
      scale: [1.0, 1.0]
      kappa: [0.9, 0.99]
      level: 10.0
      alpha: 1.0e-4
      rho: 9.0e-7
      psi: 1.0e-4
    sampling:
      margin: 0.08
      mean_error: 0.08
      miss: 1.0e-4
      variance: 7.0e-6  # not published; this gives the published 11 draws
      lipschitz: {rule: given, constant: 1.7804}
