"""The diagram of states keeps each count on its arrow, and each arrow out of the boxes."""

import numpy as np
import pandas as pd
import pytest

from missurv.views.resizing import resized
from missurv.views.states import draw_diagram

TRIAL = ["entry", "relapse", "response", "transplant", "died, no relapse", "died, relapsed"]
TABLES = {
    "trial": (
        TRIAL,
        [
            [0, 13, 442, 107, 35, 0, 20],
            [0, 0, 0, 99, 0, 69, 30],
            [0, 168, 0, 158, 12, 0, 5],
            [0, 45, 11, 0, 54, 42, 53],
        ],
    ),
    "recovery": (["well", "ill", "dead"], [[0, 40, 25, 6], [8, 0, 20, 4]]),
    "three causes": (
        ["well", "ill", "cancer", "heart", "other"],
        [[0, 50, 10, 14, 11, 26], [29, 0, 8, 4, 4, 13]],
    ),
}


@pytest.mark.parametrize("width", [85, 180])
@pytest.mark.parametrize("name", TABLES)
def test_counts_are_on_their_arrows_and_arrows_miss_the_boxes(name, width):
    states, rows = TABLES[name]
    counts = pd.DataFrame(rows, states[: len(rows)], [*states, "(unknown)"])
    figure = resized(draw_diagram(counts, first=states[0]), width)
    figure.draw_without_rendering()
    texts = figure.axes[0].texts
    boxes = [x.get_bbox_patch().get_window_extent() for x in texts[: counts.shape[1]]]
    drawn = texts[counts.shape[1] :]
    assert len(drawn) == 2 * np.count_nonzero(rows)
    for arrow, count in zip(drawn[::2], drawn[1::2], strict=True):
        curve = [x for x, _ in arrow.arrow_patch.get_path().iter_bezier()][1]
        points = arrow.arrow_patch.get_transform().transform(curve(np.linspace(0, 1, 400)))
        assert count.get_window_extent().count_contains(points)
        assert not any(box.padded(-1).count_contains(points) for box in boxes)
