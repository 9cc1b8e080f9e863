# The case of Islam, Wongpiromsarn and Basu: sure brakes, and one arrival is enough.
# Start the paper's studies from here:
#   risk-monitor crossing config/examples/crossing_paper.yaml --study map --plot map.png
cells: 7
crosswalk: 5
slip: 0.0
goal: any
delta: 0.2
true_p: 0.65
vehicles:
  A: {start: 1, models: [0.63, 0.83]}
  H: {start: 0, models: [0.63, 0.83]}
