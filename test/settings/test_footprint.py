import json

import numpy as np
import pytest
from drives import tracked

from risk_monitor import InputError, Sample, Settings, load_settings
from risk_monitor.settings.schema import flatten

ELL = [[0.6, 0.1], [0.1, 0.1], [0.1, 0.4], [-0.2, 0.4], [-0.2, -0.1], [0.6, -0.1]]


@pytest.mark.parametrize(
    "form", [ELL, str(ELL), str(ELL).replace("0.", "."), [*ELL, ELL[0]], np.ravel(ELL)]
)
def test_each_form_of_a_concave_polygon_is_read_and_survives_as_a_parameter(form):
    settings = Settings(footprint=form, vehicle={"a": {"footprint": form}})
    assert settings.footprint_of("b").corners in [
        tuple(complex(*corner) for corner in ELL[k:] + ELL[:k]) for k in (0, 1)
    ]
    assert (settings.length, settings.width) == pytest.approx((0.8, 0.5))
    parameters = flatten(settings)
    assert isinstance(parameters["vehicle.a.footprint"], str)
    assert load_settings(overrides=json.loads(json.dumps(parameters))) == settings


@pytest.mark.parametrize(
    "value",
    [
        *(0, -1, True, "round", float("nan"), [0.3], {"x": 1}, ELL[:2]),
        [[0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]],
        [[0, 0], [1, 1], [2, 2]],
        [[0, 0], [2, 1], [2, 0], [0, 3]],
    ],
)
def test_what_is_no_outline_is_refused_by_its_key(value):
    with pytest.raises(InputError, match=r"^vehicle\.a\.footprint: "):
        Settings(vehicle={"a": {"footprint": value}})


def test_a_vehicles_own_size_comes_before_the_common_footprint():
    own = {"vehicle.round.footprint": 0.25, "vehicle.box.length": 2, "vehicle.box.width": 1}
    samples = [Sample(name, 0, 3.0) for name in ("ell", "round", "box")]
    (tracks,) = tracked(samples, footprint=ELL, **own)
    assert tracks.length == pytest.approx([0.8, 0.5, 2])
    assert tracks.width == pytest.approx([0.5, 0.5, 1])
    assert tracks.radius.tolist() == [0, 0.25, 0]
    assert [len(set(corners)) for corners in tracks.outline.tolist()] == [6, 1, 4]
