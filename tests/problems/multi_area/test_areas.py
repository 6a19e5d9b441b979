from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import ndtri

from chancegrid.errors import InputError
from chancegrid.evaluation.checkers.areas import Position
from chancegrid.evaluation.promises.joint_reserve import redispatch
from chancegrid.scenarios.fit import Fit, add_load_spread
from chancegrid.scenarios.marginals import SCORES
from chancegrid.scenarios.model import Column
from chancegrid.scenarios.sampling import draw
from tests.builders import equal_correlation, normal_model
from tests.problems.multi_area.cases import chain, run


def need_at(areas, direction, probability):
    return [np.interp(ndtri(probability), SCORES, q) for q in areas.need_quantiles[direction, 0]]


def test_two_farms_in_one_area_add_their_variances():
    model = normal_model(equal_correlation(3, 0.5))
    areas = chain(model, "AB", farms="AAB")
    deviations = np.array([np.sqrt(300), 10])
    assert need_at(areas, 0, 0.95) == approx([120, 170] + ndtri(0.95) * deviations, abs=0.15)
    assert need_at(areas, 1, 0.95) == approx([-80, -130] + ndtri(0.95) * deviations, abs=0.15)
    assert areas.need_correlation[0, 0, 0, 1] == approx(100 / deviations.prod())
    assert run(areas, model, "psaa").reliability.estimate == approx(0.9, abs=0.007)


def test_an_area_without_wind_takes_no_risk():
    model = normal_model(np.eye(1))
    result = run(chain(model, "AB", farms="A"), model, "psaa")
    assert result.reliability.estimate == approx(0.9, abs=0.007)


def test_load_follows_its_series_in_proportion_to_the_forecast():
    """Load of 200 MW varies by a tenth, with a correlation of 0.5 to the wind."""
    model = normal_model(equal_correlation(2, 0.5), deviation=[0.1, 0.05])
    model = replace(model, columns=(Column("wind", "0"), Column("load", "town")))
    areas = chain(model, "A", load_sites={"A": "town"})
    for direction, (mean_mw, load_mw) in enumerate([(170, 22), (-130, 18)]):
        deviation_mw = np.sqrt(load_mw**2 + 10**2 - load_mw * 10)
        expected = mean_mw + ndtri(0.9) * deviation_mw
        assert need_at(areas, direction, 0.9) == approx([expected], abs=0.05)
    assert run(areas, model, "psaa").reliability.estimate == approx(0.9, abs=0.007)


def test_load_spread_makes_each_area_uncertain():
    wind = normal_model(equal_correlation(2, 0.8), steps=2)
    fit = Fit(wind, draw(wind, 5, 0, "history"))
    model = add_load_spread(fit, ("A", "B"), 0.05, np.random.default_rng(0)).model
    areas = chain(model, "AB")
    assert need_at(areas, 0, 0.9) == approx([170 + ndtri(0.9) * np.hypot(11, 10)] * 2, abs=0.05)
    assert areas.need_correlation[0, 1, 0, 1] == approx(80 / 221)
    assert run(areas, model, "psaa", certify=True).certified


@pytest.mark.parametrize(
    ("change", "message"),
    [({"tie_mw": np.inf}, "line 'A-B' joins two areas"), ({"farms": "AC"}, "no bus 'C'")],
)
def test_a_faulty_placement_is_named(change, message):
    with pytest.raises(InputError, match=message):
        chain(normal_model(np.eye(2)), "AB", **change)


@pytest.mark.parametrize(
    ("net_load_mw", "lost_mw", "surplus_mw"),
    [
        ([90, 110], [0, 0], [0, 0]),
        ([90, 135], [0, 0], [0, 0]),  # B's own 10 MW, and 15 MW from A
        ([90, 150], [0, 10], [0, 0]),  # the tie is full
        ([115, 140], [0, 15], [0, 0]),  # the tie has room, but A has only 5 MW to spare
        ([145, 100], [15, 0], [0, 0]),  # A stops exporting, but the tie does not turn
        ([30, 110], [0, 0], [20, 0]),
        ([90, 50], [0, 0], [0, 20]),
    ],
)
def test_redispatch_takes_power_from_somewhere(net_load_mw, lost_mw, surplus_mw):
    """A produces 80 to 130 MW and B 70 to 110 MW. A sends B 10 MW of at most 30 MW."""
    rows = [[100, 100], [130, 110], [80, 70], [-10, 10], [0, 30], [30, 0]]
    position = Position(*np.array(rows, dtype=float)[:, None])
    ties = pd.DataFrame(
        {"from_area": ["A"], "to_area": "B", "hour": 1, "flow_mw": 10.0, "capacity_mw": 30.0}
    )
    areas = chain(normal_model(np.eye(2)), "AB")
    wind_pu = (200 - np.array([[net_load_mw]])) / 100
    lost, surplus = redispatch(areas, position, ties, wind_pu)
    assert (lost[0, 0], surplus[0, 0]) == (approx(lost_mw), approx(surplus_mw))
