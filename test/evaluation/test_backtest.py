"""The streaming back-test against plain loops over the whole recording."""

import numpy as np
import pytest
from replays import batches, crashing, quick_settings

from risk_monitor.evaluation import replay_messages
from risk_monitor.evaluation.scoring.backtest import BackTest

HORIZON, WINDOW = 30, 60


def backtest(*runs):
    test = BackTest(quick_settings())
    for run in runs:
        for batch in run:
            test.add(batch)
    return test.finish()


@pytest.fixture(scope="module")
def columns():
    """Three wandering pairs with contacts, alarms and dropouts."""
    random = np.random.default_rng(4)
    time = np.arange(900)[:, None] / 10
    gap = 6 + 4 * np.sin(time * [0.3, 0.41, 0.23]) + 3 * np.sin(time * [0.77, 0.6, 0.9] + 1)
    closing = -np.gradient(gap, axis=0) * 10
    gap[random.random(gap.shape) < 0.004] = np.nan
    return {
        "gap": gap,
        "closing_speed": closing,
        "ttc": np.where(closing > 0, np.maximum(gap, 0) / closing, np.inf),
        "collision_probability": np.clip(np.exp(-gap / 2 + random.normal(0, 0.2, gap.shape)), 0, 1),
        "gap_at_risk": gap - 3 * random.random(gap.shape),
        "urgency": 1.4 * closing / gap,
        "stopping_margin": 4 * gap - 10 * closing - 20,
    }


@pytest.fixture(scope="module")
def result(columns):
    return backtest(batches(512, **columns))


def contacts_in(gap):
    touching = np.argwhere(gap <= 0).tolist()
    return [(t, p) for t, p in touching if not (gap[max(t - WINDOW, 0) : t, p] <= 0).any()]


def test_breach_rates_and_losses_match_a_plain_loop(columns, result):
    gap, errors = columns["gap"], []
    for tick, pair in np.argwhere(gap[:-HORIZON] > 0):
        smallest = gap[tick + 1 : tick + 1 + HORIZON, pair].min()
        steady = gap[tick, pair] - columns["closing_speed"][tick, pair] * np.arange(1, 31) / 10
        if not np.isnan(smallest):
            errors.append((smallest - columns["gap_at_risk"][tick, pair], smallest - steady.min()))
    assert result["forecasts"] == len(errors) > 1000
    for name, error in zip(("gap_at_risk", "constant_speed"), np.array(errors).T, strict=True):
        loss = np.maximum(0.05 * error, -0.95 * error).mean()
        expected = {"breach_rate": np.mean(error < 0), "pinball_loss": loss}
        assert result[name] == pytest.approx(expected, rel=1e-5)


def test_calibration_matches_a_plain_loop(columns, result):
    gap, outcomes = columns["gap"], []
    for tick, pair in np.argwhere(gap > 0):
        after = gap[tick + 1 : tick + 1 + HORIZON, pair]
        if (after <= 0).any() or (after > 0).sum() == HORIZON:
            outcomes.append((columns["collision_probability"][tick, pair], (after <= 0).any()))
    stated, happened = np.array(outcomes).T
    for row in result["calibration"]:
        inside = (row["from"] < stated) & (stated <= row["to"])
        assert row["forecasts"] == inside.sum() > 0
        expected = stated[inside].mean(), happened[inside].mean()
        assert (row["stated"], row["happened"]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "measure", ["collision_probability", "urgency", "stopping_margin", "ttc", "drac"]
)
def test_alarms_and_leads_match_a_plain_loop(columns, result, measure):
    gap, contacts = columns["gap"], contacts_in(columns["gap"])
    assert [contact["time"] for contact in result["contacts"]] == [t / 10 for t, _ in contacts]
    assert len(contacts) > 3
    drac = np.maximum(columns["closing_speed"], 0) ** 2 / (2 * gap)
    values = {**columns, "drac": drac}[measure]
    for row in result["thresholds"][measure]:
        falls = measure in ("stopping_margin", "ttc")
        alarm = values <= row["threshold"] if falls else values >= row["threshold"]
        begun = [
            (t, p)
            for t, p in np.argwhere(alarm & ~(gap <= 0))
            if not (alarm | (gap <= 0))[max(t - HORIZON, 0) : t, p].any()
        ]
        false = [(gap[t + 1 : t + 1 + WINDOW, p] > 0).sum() == WINDOW for t, p in begun]
        leads = [
            max((t - s for s in range(max(t - WINDOW, 0), t) if alarm[s, p]), default=0) / 10
            for t, p in contacts
        ]
        assert (row["alarms"], row["false_alarms"]) == (len(begun), sum(false))
        assert [c["lead"][measure][str(row["threshold"])] for c in result["contacts"]] == leads
        assert row["contacts_warned"] == np.count_nonzero(leads)
        assert row["mean_lead"] == pytest.approx(np.mean(leads), rel=1e-5)


@pytest.mark.parametrize("size", [7, 100])
def test_the_size_of_the_batches_changes_nothing(columns, result, size):
    assert backtest(batches(size, **columns)) == result


def test_the_set_thresholds_are_among_those_tried_on_a_replay(tmp_path):
    settings = quick_settings(**{"alerts.urgency": 0.333, "alerts.stopping_margin": 1.25})
    (contact,) = replay_messages(crashing(), tmp_path, settings, report=False)["backtest"][
        "contacts"
    ]
    lead = contact["lead"]
    assert 0 < lead["urgency"]["0.333"] < lead["stopping_margin"]["1.25"]
    assert lead["stopping_margin"]["1.25"] == lead["level"]["WARNING"]


def test_a_pair_keeps_its_history_when_another_vehicle_joins():
    gap = np.linspace(9.95, 0.0, 100)[:, None]
    chance = np.where(np.arange(100)[:, None] >= 70, 0.9, 0.0)
    far, none = np.full((20, 1), 50.0), np.zeros((20, 1))
    result = backtest(
        batches(80, vehicles=("a", "b"), gap=gap[:80], collision_probability=chance[:80]),
        batches(
            20,
            vehicles=("new", "a", "b"),
            first_tick=80,
            gap=np.hstack([far, gap[80:]]),
            collision_probability=np.hstack([none, chance[80:]]),
        ),
    )
    (contact,) = result["contacts"]
    assert (contact["follower"], contact["lead"]["collision_probability"]["0.8"]) == ("b", 2.9)


def test_no_forecast_is_judged_across_a_jump_in_time():
    def steady(gap):
        level = np.full((40, 1), gap)
        return batches(40, gap=level, gap_at_risk=level - 1, closing_speed=0 * level)

    result = backtest(steady(50.0), steady(5.0))
    assert (result["forecasts"], result["gap_at_risk"]["breach_rate"]) == (20, 0.0)


def test_with_nothing_to_judge_the_rates_are_empty_and_not_zero():
    result = backtest(batches(50, gap=np.full((100, 2), np.nan)))
    assert np.isnan(result["gap_at_risk"]["breach_rate"])
    assert np.isnan(result["thresholds"]["level"][0]["false_alarms_per_pair_hour"])
