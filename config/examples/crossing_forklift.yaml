# Three robots in an aisle that a forklift crosses: a hazard given by transition matrices.
# Its states: 0 away, 1 beeping, 2 in the aisle, 3 backing out.
cells: 8
crosswalk: 6
slip: 0.05
goal: all
blocking: [2, 3]
hazard_start: 0
true_matrix: &busy
  - [0.7, 0.3, 0.0, 0.0]
  - [0.0, 0.2, 0.8, 0.0]
  - [0.0, 0.0, 0.5, 0.5]
  - [0.9, 0.0, 0.1, 0.0]
vehicles:
  first:
    start: 2
    models: [*busy]
  second:
    start: 1
    models:
      - # It takes most beeps for false alarms.
        - [0.7, 0.3, 0.0, 0.0]
        - [0.9, 0.05, 0.05, 0.0]
        - [0.0, 0.0, 0.5, 0.5]
        - [0.9, 0.0, 0.1, 0.0]
  third:
    start: 0
    models: [*busy]
