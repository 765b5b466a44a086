"""Which times count as the same, and how asked times are read."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from missurv import DataError
from missurv.inputs.ties import count_before, count_through, distinct_times, marked_times
from missurv.inputs.times import as_times


def test_only_round_off_makes_a_tie():
    times, position = distinct_times(np.array([0.1 + 0.2, 0, 0.3 + 1e-9, 0.3, 0, 1e-300]))
    assert times.tolist() == [0, 1e-300, 0.3, 0.3 + 1e-9]
    assert position.tolist() == [2, 0, 3, 2, 0, 1]


def test_near_ties_in_a_long_column_are_sorted_as_numpy_sorts_them():
    given = 1 + np.random.default_rng(0).integers(500, size=2**21) * 2e-10
    for found, expected in zip(
        distinct_times(given), np.unique(given, return_inverse=True), strict=True
    ):
        assert np.array_equal(found, expected)


def test_a_time_tied_with_a_cut_is_through_it_and_not_past_it():
    cuts, times = np.array([0.3, 0.8]), np.array([0.1 + 0.2, 0.7 + 0.1, 0.5])
    assert count_before(cuts, times).tolist() == [0, 1, 1]
    assert count_through(cuts, times).tolist() == [1, 2, 1]


@pytest.mark.parametrize(
    "given",
    [
        0.3,
        np.array(0.3),
        np.float32(0.3),
        np.array([0.3], "float32"),
        pd.Series([0.3], [5]),
        pd.Series([0.3], dtype="float32"),
        timedelta(minutes=432),
        np.timedelta64(432, "m"),
        pd.to_timedelta([432], unit="m"),
    ],
    ids=lambda x: type(x).__name__,
)
def test_forms_of_a_time(given):
    assert as_times(given) == pytest.approx([0.3], rel=1e-12)


@pytest.mark.parametrize("given", [[], -1, np.nan, np.inf, "soon", [[1, 2]], [[1], [1, 2]]])
def test_what_is_not_a_time(given):
    with pytest.raises(DataError, match="times must hold"):
        as_times(given)


@pytest.mark.parametrize("spread", [1e-13, 1e-11, 1e-9, 1])
def test_the_fast_sort_orders_near_equal_times(spread):
    from missurv.inputs.ties import _sorting_order

    rng = np.random.default_rng(0)
    times = np.append(rng.integers(4, size=5000) * (1 + spread * rng.random(5000)), -0.0)
    order, ordered = _sorting_order(times)
    assert (ordered == np.sort(times)).all() and (times[order] == ordered).all()
    assert (np.sort(order) == np.arange(len(times))).all()


@pytest.mark.parametrize("spread", [0, 1e-13, 1])
@pytest.mark.parametrize("share", [0, 0.01, 0.5, 1])
def test_marked_times_agree_with_a_search(spread, share):
    rng = np.random.default_rng(1)
    times = rng.integers(30, size=2000) * (1 + spread * rng.random(2000))
    marked = rng.random(2000) < share
    cuts, counts = marked_times(times, marked)
    assert cuts.tolist() == distinct_times(times[marked])[0].tolist()
    assert counts.tolist() == count_through(cuts, times).tolist()
