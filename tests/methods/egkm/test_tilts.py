import numpy as np
import pytest
from matplotlib.figure import Figure

import missurv as ms


def test_range_of_the_sources_example():
    low, high = ms.tilt_range((0.4, 0.6), (0.7, 0.9))
    assert low == pytest.approx(np.log((7 / 3) / (6 / 4)))
    assert high == pytest.approx(np.log(9 / (4 / 6)))


@pytest.mark.parametrize("bad", [0.0, 1.0, 40, "half", ()])
def test_only_probabilities_are_taken(bad):
    with pytest.raises(ms.DataError, match="tilted must hold probabilities"):
        ms.tilt_range(0.5, bad)


def test_the_map_marks_the_range():
    ax = ms.plot_tilt_range((0.4, 0.6), (0.7, 0.9), Figure().subplots())
    marked = [segment[0, 1] for segment in ax.collections[-1].get_segments()]
    assert marked == pytest.approx(ms.tilt_range((0.4, 0.6), (0.7, 0.9)))
