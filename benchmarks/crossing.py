"""Our time to build and solve one vehicle's model of the crosswalk, against Storm's.

    python benchmarks/crossing.py [--vehicles 4 6] [--repeats 3]

Storm gets the same model as a PRISM program, with the belief model ready-made, and the program's
parsing is not counted. It builds only the states reachable before a crash or the goal, and is
credited with the faster of its sound method and its plain value iteration.
"""

import argparse
import itertools
import tempfile
import time
from pathlib import Path

import numpy as np
import stormpy
from threadpoolctl import threadpool_limits

from risk_monitor.crossing import BeliefGrid, belief_model, pedestrian
from risk_monitor.crossing.beliefs import BeliefModel
from risk_monitor.crossing.road import Road

LAST, CROSSWALK, DELTA, MODELS = 6, 5, 0.2, (0.63, 0.83)
VARIANTS = {"paper": (0.0, "any"), "slip": (0.2, "all")}


def starts(vehicles: int) -> range:
    return range(1, 1 - vehicles, -1)


def beliefs() -> BeliefModel:
    grid = BeliefGrid(len(MODELS), DELTA)
    uniform = int(grid.nearest(np.full(len(MODELS), 1 / len(MODELS))))
    return belief_model(np.array([pedestrian(p) for p in MODELS]), grid, [(0, uniform)])


def ours(vehicles: int, slip: float, goal: str) -> float:
    model = beliefs()
    road = Road(starts(vehicles), LAST, CROSSWALK, slip, goal)
    return float(road.policy(model.chain, model.hazard == 1).safety[0, 0])


def prism_program(vehicles: int, slip: float, goal: str) -> str:
    model, cars = beliefs(), range(vehicles)
    actions = ["".join(letters) for letters in itertools.product("gs", repeat=vehicles)]
    lines = ["mdp"]
    for i, start in enumerate(starts(vehicles)):
        lines += [f"module car{i}", f"x{i} : [{start}..{LAST}] init {start};"]
        go = f"(x{i}'=x{i}+1)"
        stop = f"{slip}:{go} + {1 - slip}:true" if slip else "true"
        for action in actions:
            lines.append(f"[{action}] x{i}<{LAST} -> {go if action[i] == 'g' else stop};")
            if action[i] == "g":
                lines.append(f"[{action}] x{i}={LAST} -> true;")
        lines.append("endmodule")
    lines += ["module hazard", f"e : [0..{model.chain.states - 1}] init 0;"]
    for state, row in enumerate(model.chain.transitions):
        moves = zip(row.data.tolist(), row.indices, strict=True)
        step = " + ".join(f"{chance!r}:(e'={target})" for chance, target in moves)
        lines += [f"[{action}] e={state} -> {step};" for action in actions]
    blocked = " | ".join(f"e={state}" for state in np.flatnonzero(model.hazard == 1))
    on_crosswalk = " | ".join(f"x{i}={CROSSWALK}" for i in cars)
    crashes = [f"(x{i}=x{i + 1} & x{i}<{LAST})" for i in cars[:-1]]
    crashes.append(f"(({on_crosswalk}) & ({blocked}))")
    arrived = (" & " if goal == "all" else " | ").join(f"x{i}={LAST}" for i in cars)
    crashed = " | ".join(crashes)
    # A module of its own ends a run, so that Storm tests this guard once for each action.
    lines += ["endmodule", "module referee"]
    lines += [f"[{action}] !(({crashed}) | ({arrived})) -> true;" for action in actions]
    return "\n".join(
        [*lines, "endmodule", f'label "crash" = {crashed};', f'label "goal" = {arrived};']
    )


def parse(text: str):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "crosswalk.nm")
        path.write_text(text)
        program = stormpy.parse_prism_program(str(path))
    return program, stormpy.parse_properties('Pmax=? [!"crash" U "goal"]', program)


def storm(repeats: int, program, properties) -> tuple[float, float, float, int]:
    """The times to build and to check, the value, and the number of states."""

    def check(environment) -> float:
        options = {"only_initial_states": True, "environment": environment}
        result = stormpy.model_checking(model, properties[0], **options)
        return result.get_value(model.initial_states[0])

    building, model = fastest(repeats, stormpy.build_model, program, properties)
    sound, value = fastest(repeats, check, stormpy.environments.sound())
    plain, _ = fastest(repeats, check, stormpy.Environment())
    return building, min(sound, plain), value, model.nr_states


def fastest(repeats: int, work, *arguments):
    """The least CPU time of a few runs, and the result. A run of over 5 s is not repeated."""
    times = []
    while len(times) < repeats and sum(times) < 5:
        start = time.process_time()
        result = work(*arguments)
        times.append(time.process_time() - start)
    return min(times), result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--vehicles", type=int, nargs="+", default=[4, 6])
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    threadpool_limits(1)
    print("model  vehicles  Storm's states   ours s  build s  check s  Storm/ours  difference")
    passed = True
    for vehicles, (name, variant) in itertools.product(arguments.vehicles, VARIANTS.items()):
        our_time, value = fastest(arguments.repeats, ours, vehicles, *variant)
        parsed = parse(prism_program(vehicles, *variant))
        building, checking, storm_value, states = storm(arguments.repeats, *parsed)
        storm_time = building + checking
        difference = abs(value - storm_value)
        print(
            f"{name:5}  {vehicles:8}  {states:14,}  {our_time:7.3f}  "
            f"{building:7.3f}  {checking:7.3f}  {storm_time / our_time:10.1f}  {difference:10.1e}",
            flush=True,
        )
        passed &= our_time <= storm_time and difference < 1e-5
    return 0 if passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
