from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from risk_monitor import InputError
from risk_monitor.cascade import (
    PlatoonModel,
    link_study,
    platoon_stability,
    rank_links,
    scale_study,
    sparsity_study,
)
from risk_monitor.cascade.offline import advice, studies

PATH = {"delay": 0.03, "beta": 2, "noise": 0.1, "spacing": 3}


def linked_path(count, *links):
    return nx.Graph([*((number, number + 1) for number in range(1, count)), *links])


def test_the_scale_study_fails_the_pairs_from_the_front():
    model = PlatoonModel("cycle:1", 12, **PATH)
    collided, detached = scale_study(model, 4), scale_study(model, 4, detached=3)
    assert collided.failures.tolist() == [1, 2, 3, 4]
    np.testing.assert_allclose(collided.risk[2], model.risk([1, 2, 3]).risk)
    np.testing.assert_allclose(detached.risk[1], model.risk({1: 9, 2: 9}, detached=3).risk)
    assert len(scale_study(model).failures) == 10


@pytest.mark.parametrize("failures", [1, 2, 4])
def test_the_sparsity_study_averages_over_every_pattern(failures):
    model = PlatoonModel("path", 9, **PATH)
    risks = {}
    for failed in combinations(range(1, 9), failures):
        profile = model.risk(failed)
        sparsity = failed[-1] - failed[0] + 1 - failures
        risks.setdefault(sparsity, []).extend(profile.risk[~profile.failed])
    study = sparsity_study(model, failures)
    assert study.sparsity.tolist() == sorted(risks)
    for sparsity, risk in risks.items():
        finite = [value for value in risk if value < np.inf]
        mean = np.mean(finite) if finite else np.nan
        assert study.mean_risk[sparsity] == pytest.approx(mean, nan_ok=True)
        assert study.infinite_share[sparsity] == pytest.approx(1 - len(finite) / len(risk))


def test_drawn_patterns_give_nearly_the_mean_of_all(monkeypatch):
    model = PlatoonModel("cycle:1", 13, **PATH)
    exact = sparsity_study(model, 4)
    monkeypatch.setattr(studies, "_MOST_PATTERNS", 70)
    drawn = sparsity_study(model, 4)
    assert drawn.patterns.max() == 70 < exact.patterns.max()
    np.testing.assert_allclose(drawn.infinite_share, exact.infinite_share, atol=0.04)


def test_the_link_study_links_both_vehicles_and_marks_what_is_unstable():
    control = {**PATH, "delay": 0.235}
    study = link_study(PlatoonModel("path", 8, **control), [4], 3)
    assert study.vehicle.tolist() == [1, 2, 5, 6, 7, 8]
    assert 0 < np.isnan(study.risk).sum() < 6
    for vehicle, risk in zip(study.vehicle.tolist(), study.risk, strict=True):
        graph = linked_path(8, (3, vehicle), (4, vehicle))
        if platoon_stability(graph, delay=0.235, beta=2).stable:
            assert risk == pytest.approx(PlatoonModel(graph, **control).risk([4]).risk[2])
        else:
            assert np.isnan(risk)


@pytest.mark.parametrize("delay", [0, 0.03, 0.24])
@pytest.mark.parametrize("pair", [None, 4])
def test_the_advice_is_every_stable_link_that_helps_in_order(delay, pair):
    control, failed = {**PATH, "delay": delay}, [3, 5]
    watched = slice(None) if pair is None else [pair - 1]

    def cost(graph):
        profile = PlatoonModel(graph, **control).risk(failed)
        risk, infinite = profile.risk[watched], np.isinf(profile.risk[watched])
        depth = (3 - profile.gap_at_risk[watched][infinite]).sum()
        return infinite.sum(), round(risk[~infinite].sum(), 6), round(depth, 6)

    links = [tuple(sorted(link)) for link in nx.non_edges(linked_path(10))]
    stable = [
        link
        for link in links
        if platoon_stability(linked_path(10, link), delay=delay, beta=2).stable
    ]
    costs = {link: cost(linked_path(10, link)) for link in stable}
    helpful = sorted(value for value in costs.values() if value < cost(linked_path(10)))
    ranked = rank_links(PlatoonModel("path", 10, **control), failed, count=100, pair=pair)
    assert (len(stable) < len(links)) == (delay == 0.24)
    assert [costs[item.link] for item in ranked] == helpful != []
    assert all(item.delay_margin > delay for item in ranked)
    assert ranked[0].total_risk == pytest.approx(helpful[0][1], abs=1e-5)


@pytest.mark.parametrize("graph", ["path", "cycle:2"])
def test_the_shortlist_for_long_platoons_finds_the_best_links(graph, monkeypatch):
    model = PlatoonModel(graph, 30, **PATH)
    exact = rank_links(model, [8, 9, 10], count=3)
    monkeypatch.setattr(advice, "_EVERY_LINK_UP_TO", 10)
    screened = rank_links(model, [8, 9, 10], count=3)
    assert [item.link for item in screened] == [item.link for item in exact] != []
    monkeypatch.setattr(advice, "_SCREENED_VEHICLES", 16)
    assert rank_links(model, [8, 9, 10])[0].total_risk < model.risk([8, 9, 10]).risk.sum()


def test_there_is_no_advice_without_risk_or_without_room_for_a_link():
    assert rank_links(PlatoonModel("path", 8, **PATH)) == []
    assert rank_links(PlatoonModel("complete", 8, **{**PATH, "noise": 50}), [2]) == []


def test_a_study_that_makes_no_sense_is_refused():
    model = PlatoonModel("path", 5, **PATH)
    with pytest.raises(InputError, match="failures: got 4, but it must be from 1 to 3"):
        sparsity_study(model, 4)
    with pytest.raises(InputError, match="pair 2 has already failed"):
        link_study(model, [2], 2)
    with pytest.raises(InputError, match="link_weight: got -1"):
        rank_links(model, [2], link_weight=-1)
    with pytest.raises(InputError, match="epsilon: got 2"):
        link_study(model, [2], 1, epsilon=2)
