import numpy as np
import pytest
from scipy.optimize import linprog

from risk_monitor.barrier import program
from risk_monitor.barrier.program import ProgramError, solve


def random_program(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=5), rng.normal(size=(3000, 5)), rng.uniform(1, 2, 3000)


@pytest.mark.parametrize("seed", range(3))
def test_adding_rows_reaches_the_optimum_of_the_whole_program(seed):
    cost, rows, limits = random_program(seed)
    found = solve(cost, rows, limits, -10, 10)
    assert found.cost == pytest.approx(
        linprog(cost, rows, limits, bounds=(-10, 10), method="highs").fun
    )
    assert found.violation == (rows @ found.x - limits).max() < 1e-7
    assert solve(cost, rows, limits, -10, 10, start=found.working).rounds == 1 < found.rounds


def test_the_last_solver_alone_reaches_the_optimum_within_uneven_bounds(monkeypatch):
    cost, rows, limits = random_program(0)
    lower, upper = np.array([-1, -0.02, 0.01, -1, -1]), np.array([0.03, 1, 1, 0.05, 1])
    expected = linprog(cost, rows, limits, bounds=np.column_stack((lower, upper)), method="highs")
    monkeypatch.setattr(program, "_SOLVERS", program._SOLVERS[-1:])
    assert solve(cost, rows, limits, lower, upper).x == pytest.approx(expected.x, abs=1e-5)


def test_an_infeasible_program_is_an_error():
    with pytest.raises(ProgramError, match="no solver found a point"):
        solve(np.ones(1), np.array([[1.0], [-1.0]]), np.array([-1.0, -1.0]), -5, 5)


def test_values_that_are_not_finite_are_an_error():
    with pytest.raises(ProgramError, match="not finite"):
        solve(np.ones(1), np.array([[np.nan]]), np.ones(1), -5, 5)


@pytest.mark.parametrize("honest", [program._SOLVERS[-1:], ()])
def test_a_solver_that_calls_a_wrong_point_optimal_is_not_believed(monkeypatch, honest):
    real = program._SOLVERS[0]
    monkeypatch.setattr(program, "_SOLVERS", (lambda *task: 1.01 * real(*task), *honest))
    cost, rows, limits = random_program(0)
    if honest:
        assert (rows @ solve(cost, rows, limits, -10, 10).x <= limits + 1e-6).all()
    else:
        with pytest.raises(ProgramError, match="no solver found a point"):
            solve(cost, rows, limits, -10, 10)
