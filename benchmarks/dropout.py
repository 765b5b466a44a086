"""The exact derivative against the paper's algorithm, and the memory of `double_sampling`."""

import argparse

import numpy as np
from harness import compare, report, time_python

ROWS = 1_000_000
COLUMNS = {"time": "time", "event": "event", "dropout": "dropout", "censor_time": "closes"}
ALPHA, TIME = 0.25, 0.7


def problem(data):
    import missurv as ms

    fit = ms.double_sampling(data, **COLUMNS, times=TIME, baseline="z", history="lost")
    return fit._parts[0]


def working_law(part, lognormal=False):
    from missurv.methods.double_sampling.deductive import WorkingLaw
    from missurv.methods.double_sampling.tracing import fit_tracing

    tracing = fit_tracing(part.patients, part.weights, np.zeros(2))
    return WorkingLaw(part.patients, part.weights, tracing, TIME, lognormal)


def cox_law(data):
    return working_law(problem(data))


def lognormal_law(data):
    return working_law(problem(data), lognormal=True)


def exact(law):
    return next(law.evaluate(ALPHA, np.array([len(law.axis)])))


def exact_with_fits(part):
    return exact(working_law(part))


def literal(law):
    from missurv.methods.double_sampling.deductive import literal_derivative

    return literal_derivative(law, ALPHA, TIME)


def aipw(data, method="aipw"):
    import missurv as ms

    models = {"baseline": "age + cd4", "history": "lost + last_cd4"}
    times = [182, 365, 730, 1000]
    return ms.double_sampling(data, **COLUMNS, **models, times=times, method=method).summary()


def weighted_km(data):
    return aipw(data, "weighted-km")


def comparisons(rows):
    import missurv as ms

    data = ms.simulate.dropouts(500, seed=1, design="gm1")
    for name, setup in {"log-normal": lognormal_law, "Cox": cox_law}.items():
        peer = time_python(literal, data, setup=setup, repeats=2)
        ours = time_python(exact, data, setup=setup)
        yield compare(f"one derivative, {name}", ours, peer, max_ratio=0.01)
    ours = time_python(exact_with_fits, data, setup=problem)
    yield compare("one derivative, Cox, with our fits and tables", ours, peer, max_ratio=np.inf)

    data = ms.simulate.dropouts(rows, seed=1)
    days = ["time", "lost", "closes"]
    data[days] = np.ceil(data[days] * 365.25)
    ours, peer = (time_python(x, data, repeats=2) for x in (aipw, weighted_km))
    yield compare("aipw, whole days, four times", ours, peer, max_ratio=np.inf, max_mb=2500)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=ROWS, help="only the default size is saved")
    rows = parser.parse_args().rows
    report("dropout", comparisons(rows), save=rows == ROWS)
