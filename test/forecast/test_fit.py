"""The fit works out the forecast for all ticks at once. It must be the monitor's forecast."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from risk_monitor import Monitor, load_settings
from risk_monitor.evaluation import assessments
from risk_monitor.forecast import parameters
from risk_monitor.forecast.parameters import FITTED
from risk_monitor.recordings import open_recording

pytest.importorskip("pandas")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The fit's module, a folder of runs, and their tracked pairs."""
    folder = tmp_path_factory.mktemp("fit") / "weak_brakes"
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
        generator, fit = import_module("failing_platoons"), import_module("fit_forecast")
    generator.write_family(folder.name, folder, 12, np.random.default_rng(5))
    return fit, folder, fit.tracked_pairs(folder, folder.parent)


def test_the_fit_scores_the_probabilities_that_the_monitor_gives(study):
    fit, folder, table = study
    table = table.assign(stated=fit.probabilities(table, FITTED))
    hit = table[table.run == table.run[table.contact].iloc[0]].query("contact")
    first = hit.iloc[0]
    settings = load_settings(None, {"profile": first.profile, "certificate.enabled": False})
    recording = open_recording(folder / f"{first.run}.csv", settings)
    given = {
        round(tick.time, 1): tick.column("collision_probability")[pair]
        for tick in assessments(recording.messages(), Monitor(settings))
        for pair, names in enumerate(tick.pairs)
        if names == (first.leader, first.follower)
    }
    assert hit.stated.min() < 0.5 < hit.stated.max()
    assert [given[round(time, 1)] for time in hit.time] == pytest.approx(list(hit.stated), abs=0.05)


def test_the_fit_recovers_from_parameters_that_expect_no_failure(study):
    fit, _, table = study
    objective = fit.Objective(table, 2)
    start = fit.pack(FITTED._replace(failing=FITTED.failing._replace(prior=-6.0)))
    end = fit.fit_contact(objective, start, rounds=3)

    def brier(vector):
        stated = objective.ticks.probability(fit.unpack(vector))
        return np.mean((stated - objective.table.contact) ** 2)

    assert brier(end) < 0.8 * brier(start)


def test_writing_the_shipped_parameters_changes_nothing(study, tmp_path, monkeypatch):
    fit, shipped = study[0], Path(parameters.__file__).read_text()
    (copy := tmp_path / "parameters.py").write_text(shipped)
    monkeypatch.setattr(parameters, "__file__", str(copy))
    fit.write(FITTED._replace(leader_spread=9.0))
    assert "leader_spread: float = 9.0" in copy.read_text()
    fit.write(FITTED)
    assert copy.read_text() == shipped
