# Two vehicles and a pedestrian. A thinks the pedestrian restless, H thinks them calm.
#   risk-monitor crossing config/examples/crossing.yaml
cells: 7          # numbered 0 to 6; the last is the goal
crosswalk: 5
slip: 0.2         # the chance that a stopping vehicle moves on all the same
goal: all         # or any
delta: 0.25       # step of the belief grid
true_p: 0.65      # the chance that the pedestrian moves in one step
vehicles:
  A: {start: 1, models: [0.6, 0.8]}
  H: {start: 0, models: [0.2, 0.4]}
