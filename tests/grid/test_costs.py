import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chancegrid.io.grids.costs import MAX_SEGMENTS, fit_curve, quadratic_curve


@given(st.floats(0, 500), st.floats(1, 500), st.floats(1, 100), st.floats(0, 0.1))
def test_the_stated_error_is_the_true_one_and_no_segment_is_spare(low, span, linear, quadratic):
    curve, error = quadratic_curve(low, low + span, 100, linear, quadratic)
    segments, allowed = len(curve) - 1, 1e-4 * curve[-1][1]
    outputs = np.linspace(low, low + span, 20 * segments + 1)
    excess = np.interp(outputs, *np.array(curve).T) - np.polyval([quadratic, linear, 100], outputs)
    assert (curve[0][0], curve[-1][0]) == (low, low + span)
    assert excess.min() > -1e-8
    assert excess.max() == pytest.approx(error, abs=1e-8)
    assert error <= allowed or segments == MAX_SEGMENTS
    assert segments == 1 or error * (segments / (segments - 1)) ** 2 > allowed * (1 - 1e-9)


def test_a_fixed_output_has_one_point():
    assert quadratic_curve(10, 10, 5, 2, 1) == (((10, 125),), 0)
    assert fit_curve([(10, 125)], 10, 10) == ((10, 125),)


def test_rounding_is_forgiven_and_removed():
    points = [(10.0000001, 100), (20, 200.00001), (29.9999999, 300)]
    assert fit_curve(points, 10, 30) == ((10, 100), (30, 300))
