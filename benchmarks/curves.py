"""The speed and memory of `grouped_km` and `egkm`, against statsmodels and R."""

import argparse

import numpy as np
from harness import compare, report, time_python, time_r

WEEK = 7
ROWS = 1_000_000
REPEATS = 50  # of the fits that take milliseconds, whose times vary most
SURVFIT = "survfit(Surv(time, event) ~ x_true, data = data)"


def grouped_km_untied(data):
    import missurv as ms

    return ms.grouped_km(data, time="time", event="event").summary()


def grouped_km_weekly(data):
    import missurv as ms

    return ms.grouped_km(data, time="time", event="event", grid=WEEK).summary()


def fit_egkm(data):
    import missurv as ms

    return ms.egkm(data, time="time", event="event", by="x", grid=WEEK)


def egkm_weekly(data):
    return fit_egkm(data).summary()


def sweep_of_25_tilts(fit):
    return fit.sensitivity(np.linspace(-6, 6, 25)).summary()


def survfunc_right(data):
    from statsmodels.duration.survfunc import SurvfuncRight

    return SurvfuncRight(data["time"], data["event"]).surv_prob_se


def cohorts(rows):
    """Give one cohort twice: with no tied times, and with times rounded up to whole weeks."""
    import missurv as ms

    data = ms.simulate.cohort(rows, seed=1, missing=0.5, tilt=0.0)
    if not data["time"].is_unique:  # spread whole days over the day that they end
        data["time"] = np.ceil(data["time"]) - np.random.default_rng(1).random(rows)
    return data, data.assign(time=WEEK * np.ceil(data["time"] / WEEK))


def comparisons(untied, weekly):
    for times, ours, table in (
        ("untied", grouped_km_untied, untied),
        ("weekly", grouped_km_weekly, weekly),
    ):
        peer = time_python(survfunc_right, table, peer="statsmodels", repeats=REPEATS)
        own = time_python(ours, untied, repeats=REPEATS)
        yield compare(f"grouped_km, {times}", own, peer, max_ratio=1.5)

    egkm = time_python(egkm_weekly, untied)
    for times, table in ("untied", untied), ("weekly", weekly):
        peer = time_r(f"survfit_{times}", SURVFIT, table, packages=["survival"])
        yield compare("egkm, weekly", egkm, peer, max_ratio=0.25)

    sweep = time_python(sweep_of_25_tilts, untied, setup=fit_egkm)
    yield compare("egkm, 25 tilts", sweep, egkm, max_ratio=8)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=ROWS, help="only the default size is saved")
    rows = parser.parse_args().rows
    report("curves", comparisons(*cohorts(rows)), save=rows == ROWS)
