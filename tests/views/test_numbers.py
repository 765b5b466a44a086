import numpy as np
import pytest

from missurv.views.numbers import in_percent, p_value, with_interval


def ascii_dashes(text):
    return text.replace("\N{EN DASH}", "--").replace("\N{MINUS SIGN}", "-")


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((1.532, 1.104, 2.126), "1.53 (1.10--2.13)"),
        ((1.00011, 1.00007, 1.00015), "1.00011 (1.00007--1.00015)"),
        ((0.02, 0.0031, 0.13), "0.02 (0.003--0.13)"),
        ((25.31, 12.04, 53.2), "25.3 (12.0--53.2)"),
        ((414.2, 3.141, 54321), "414 (3.14--54,321)"),
        ((3e9, 0, np.inf), "3.0e+09 (0.00--\N{INFINITY})"),
    ],
)
def test_ratios(numbers, text):
    assert ascii_dashes(with_interval(numbers, ratio=True)) == text


def test_percentages_and_medians():
    assert ascii_dashes(in_percent((0.8612, 0.794, 0.908))) == "86.1 (79.4--90.8)"
    assert ascii_dashes(in_percent((-0.0001, -0.08, 0.018))) == "0.0 (-8.0 to 1.8)"
    assert ascii_dashes(in_percent((0.00031, 0.00022, 0.00043))) == "0.031 (0.022--0.043)"
    assert ascii_dashes(with_interval((426, 345, np.nan), 1, absent="NR")) == "426 (345--NR)"
    assert with_interval((np.nan,) * 3, absent="NR") == "NR"


@pytest.mark.parametrize(
    ("p", "text"),
    [(1e-9, "<0.001"), (0.001, "0.001"), (0.0496, "0.050"), (0.314, "0.31"), (0.999, ">0.99")],
)
def test_p_values(p, text):
    assert p_value(p) == text
