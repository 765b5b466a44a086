"""Each default method beside its peers at three sizes; the import; and a bootstrap replicate."""

import argparse
import compileall
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from unittest import mock

import causes
import curves
import dropout
import incidence
import multistate
import numpy as np
import pandas as pd
from harness import _ONE_THREAD, _peak_mb, _proc_field

OUT = Path(__file__).parents[1] / "missurv" / "data" / "validation" / "speed.csv"
PILOTS = (1_000, 3_000)  # not reported: they pay for the imports and predict the first size
SIZES = (10_000, 100_000, 1_000_000)
PEER_SECONDS = 25
PEER_BYTES = 8 * 10**9
MAX_GROWTH = 20
MAX_IMPORT = 1.5
BASELINES = ("pandas, scipy.sparse, scipy.special, formulaic", "pandas, scipy, formulaic")

# Both workers read the name of a table from stdin, and answer with one line of JSON.
R_WORKER = """
packages <- c({packages})
for (package in packages) suppressPackageStartupMessages(library(package, character.only = TRUE))
versions <- sapply(packages, function(name) paste(name, packageDescription(name)$Version))
versions <- paste(c(paste("R", getRversion()), versions), collapse = "; ")
requests <- file("stdin", "r")
while (length(path <- readLines(requests, 1))) {{
  columns <- readLines(paste0(path, ".names"))
  data <- matrix(readBin(path, "double", file.size(path) / 8), ncol = length(columns), byrow = TRUE)
  data <- setNames(as.data.frame(data), columns)
  seconds <- c()
  while (length(seconds) < 3 && sum(seconds) < 15)
    seconds <- c(seconds, sum(system.time({{ {fit} }})[c("user.self", "sys.self")]))
  status <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
  peak <- as.numeric(gsub("[^0-9]", "", status)) * 1024 / 1e6
  cat(sprintf('[%.3f, %f, "%s"]\\n', min(seconds), peak, versions))
  flush(stdout())
}}
"""


def lifelines_km(data):
    from lifelines import KaplanMeierFitter

    return KaplanMeierFitter().fit(data["time"], data["event"]).confidence_interval_


def sksurv_km(data):
    from sksurv.nonparametric import kaplan_meier_estimator

    return kaplan_meier_estimator(data["event"] == 1, data["time"], conf_type="log-log")


def lifelines_cox(data):
    from lifelines import CoxPHFitter

    for k in (1, 2):
        table = data[[*causes.TERMS, "time"]].assign(event=data["status"] == k)
        CoxPHFitter().fit(table, "time", "event")


def sksurv_cox(data):
    from sksurv.linear_model import CoxPHSurvivalAnalysis
    from sksurv.util import Surv

    for k in (1, 2):
        outcome = Surv.from_arrays(data["status"] == k, data["time"])
        CoxPHSurvivalAnalysis().fit(data[causes.TERMS], outcome)


def lifelines_aj(data):
    from lifelines import AalenJohansenFitter

    for k in (1, 2):
        AalenJohansenFitter().fit(data["time"], data["status"], event_of_interest=k)


def sksurv_aj(data):
    from sksurv.nonparametric import cumulative_incidence_competing_risks

    return cumulative_incidence_competing_risks(data["status"], data["time"], conf_type="log-log")


def untied_tables(rows):
    untied, _ = curves.cohorts(rows)
    return untied, untied[["time", "event"]]


def weekly_tables(rows):
    untied, weekly = curves.cohorts(rows)
    return untied, weekly[["time", "event"]].assign(x_true=pd.factorize(weekly["x_true"])[0])


def dropout_tables(rows):
    import missurv as ms

    data = ms.simulate.dropouts(rows, seed=1)
    return data.assign(**{x: np.ceil(data[x] * 365.25) for x in ("time", "lost", "closes")}), None


def cause_tables(rows):
    data = causes.cohort(rows)
    return data.drop(columns="status"), data.drop(columns="masked")


def incidence_tables(rows):
    data = incidence.cohort(rows)
    return data, data


def state_tables(rows):
    import missurv as ms

    data = ms.simulate.flagged_states(rows, seed=1)
    return data, data[["time"]].assign(status=data["state_true"].fillna(0))


@dataclass(frozen=True)
class Program:
    """A function of the table from a Python distribution, or an R expression from R packages."""

    name: str
    fit: Callable | str
    source: str | tuple[str, ...] = "missurv"
    setup: Callable | None = None


# For each estimator: the maker of our table and the peers' complete one, our fit, then the peers.
CASES = {
    "grouped_km": (
        untied_tables,
        Program("missurv", curves.grouped_km_untied),
        Program("statsmodels SurvfuncRight", curves.survfunc_right, "statsmodels"),
        Program("lifelines KaplanMeierFitter", lifelines_km, "lifelines"),
        Program("scikit-survival kaplan_meier_estimator", sksurv_km, "scikit-survival"),
    ),
    "egkm": (
        weekly_tables,
        Program("missurv", curves.egkm_weekly),
        Program("R survfit", curves.SURVFIT, ("survival",)),
    ),
    "double_sampling": (
        dropout_tables,
        Program("missurv", dropout.aipw),
        Program("missurv weighted-km", dropout.weighted_km),
    ),
    "competing_cox": (
        cause_tables,
        Program("missurv", causes.likelihood),
        Program("PyPI survival coxph", causes.survival_coxph, "survival", causes.with_indicators),
        Program("R mets phreg", causes.PHREG, ("survival", "mets")),
        Program("lifelines CoxPHFitter", lifelines_cox, "lifelines"),
        Program("scikit-survival CoxPHSurvivalAnalysis", sksurv_cox, "scikit-survival"),
    ),
    "cif_regression": (
        incidence_tables,
        Program("missurv", incidence.ipcw),
        Program("R mets logitIPCW", incidence.LOGIT_IPCW, ("survival", "mets")),
        Program("statsmodels GLM", incidence.statsmodels_glm, "statsmodels"),
    ),
    "markov_npmple": (
        state_tables,
        Program("missurv", multistate.states_missing),
        Program(
            "PyPI survival survfit",
            multistate.survival_survfit,
            "survival",
            multistate.status_as_factor,
        ),
        Program("R survfit", multistate.SURVFIT, ("survival",)),
        Program("statsmodels CumIncidenceRight", multistate.cum_incidence_right, "statsmodels"),
        Program("lifelines AalenJohansenFitter", lifelines_aj, "lifelines"),
        Program(
            "scikit-survival cumulative_incidence_competing_risks", sksurv_aj, "scikit-survival"
        ),
    ),
}
PARTS = (*CASES, "import", "bootstrap")


def write_tables(make, path, rows):
    """Peers get raw numbers, which any pandas and R can read, and much faster than a CSV file."""
    ours, theirs = make(rows)
    ours.to_pickle(f"{path}.pickle")
    if theirs is not None:
        theirs.to_numpy(dtype=float).tofile(path)
        Path(f"{path}.names").write_text("".join(f"{x}\n" for x in theirs))


def read_table(path, ours):
    if ours:
        return pd.read_pickle(f"{path}.pickle")
    columns = Path(f"{path}.names").read_text().split()
    data = pd.DataFrame(np.fromfile(path).reshape(-1, len(columns)), columns=columns)
    return data.astype({x: int for x in ("event", "status") if x in data})


def software(source):
    names = [f"{name} {version(name)}" for name in (source, "numpy", "scipy", "pandas")]
    return "; ".join([f"Python {platform.python_version()}", *names])


def least_seconds(call):
    """The least CPU time of three calls, or of fewer once 15 seconds are spent."""
    seconds = []
    while len(seconds) < 3 and sum(seconds) < 15:
        start = time.process_time()
        call()
        seconds.append(time.process_time() - start)
    return min(seconds)


def work(estimator, position):
    program = CASES[estimator][int(position)]
    for number, line in enumerate(sys.stdin):
        data = read_table(line.strip(), ours=program.source == "missurv")
        call = partial(program.fit, program.setup(data) if program.setup else data)
        try:
            if number == 0:
                call()
            answer = [least_seconds(call), _peak_mb(), software(program.source)]
        except MemoryError:
            answer = [math.nan, math.nan, software(program.source)]
        print(json.dumps(answer), flush=True)
        del data, call


def cap_memory():
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (PEER_BYTES, PEER_BYTES))


def start_worker(estimator, position, folder):
    program = CASES[estimator][position]
    peer = program.source != "missurv"
    if isinstance(program.fit, str):
        packages = ", ".join(map(json.dumps, program.source))
        Path(folder, "fit.R").write_text(R_WORKER.format(packages=packages, fit=program.fit))
        command = ["Rscript", "--vanilla", str(Path(folder, "fit.R"))]
    else:
        python = (peer and os.environ.get("MISSURV_PEER_PYTHON")) or sys.executable
        command = [python, __file__, "--work", estimator, str(position)]
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | _ONE_THREAD,
        preexec_fn=cap_memory if peer else None,
    )


def predict(done, rows):
    """Extend the last two timings as a power of the rows, between linear and quadratic."""
    if len(done) < 2:
        return 0
    (small, before), (large, last) = list(done.items())[-2:]
    power = math.log(last / before) / math.log(large / small) if min(before, last) > 0 else 1
    return last * (rows / large) ** min(max(power, 1), 2)


def time_program(estimator, position, folder, sizes):
    """One process fits ever larger tables, so that its peak memory is that of the latest."""
    program, done, full, versions = CASES[estimator][position], {}, False, ""
    with start_worker(estimator, position, folder) as worker:
        for rows in (*PILOTS, *sizes):
            row, predicted = {}, predict(done, rows)
            if not full and (program.source == "missurv" or predicted <= PEER_SECONDS):
                print(Path(folder, str(rows)), file=worker.stdin, flush=True)
                if not (answer := worker.stdout.readline()):
                    raise RuntimeError(f"{program.name} failed on {rows:,} rows.")
                seconds, peak, versions = json.loads(answer)
                if not (full := math.isnan(seconds)):
                    row = {"status": "timed", "seconds": seconds, "peak_mb": peak}
                    done[rows] = seconds
            if full:
                row = {"status": "out of memory"}
            elif not row:
                row = {"status": "skipped", "predicted_seconds": predicted}
            if position == 1 and rows // 10 in sizes:
                row |= {"ratio": done[rows] / done[rows // 10], "max_ratio": MAX_GROWTH}
            if rows in sizes:
                print(estimator, program.name, rows, row, flush=True)
                keys = {"part": "fit", "estimator": estimator, "program": program.name}
                yield keys | {"rows": rows, **row, "versions": versions}


def time_estimator(estimator, sizes):
    make, *programs = CASES[estimator]
    with tempfile.TemporaryDirectory() as folder:
        for rows in (*PILOTS, *sizes):
            write_tables(make, Path(folder, str(rows)), rows)
        for position in range(1, len(programs) + 1):
            yield from time_program(estimator, position, folder, sizes)


def time_import():
    """The least of three fresh interpreters each, taken in turn so that all meet the same load."""
    import missurv as ms

    compileall.compile_dir(Path(ms.__file__).parent, quiet=1)  # as pip did for the baselines
    code = "from time import process_time as now; t = now(); import {}; print(now() - t)"
    seconds = dict.fromkeys(("missurv", *BASELINES), math.inf)
    for modules in 3 * list(seconds):
        command = [sys.executable, "-c", code.format(modules)]
        answer = subprocess.check_output(command, env=os.environ | _ONE_THREAD)
        seconds[modules] = min(seconds[modules], float(answer))
    for modules in BASELINES:
        yield {
            "part": "import",
            "program": f"import {modules}",
            "seconds": seconds["missurv"],
            "baseline_seconds": seconds[modules],
            "ratio": seconds["missurv"] / seconds[modules],
            "max_ratio": MAX_IMPORT,
        }


def time_replicate(estimator, rows=1_000, few=10, many=40):
    """What one more replicate costs, in time and in formulas, on a table that is quick to fit."""
    from formulaic.materializers import FormulaMaterializer

    import missurv as ms

    make, ours, *_ = CASES[estimator]
    fit, estimate = partial(ours.fit, make(rows)[0]), getattr(ms, estimator)
    name = "get_model_matrix"
    real = getattr(FormulaMaterializer, name)

    def measure(**options):
        with mock.patch.object(ms, estimator, partial(estimate, **options)):
            with mock.patch.object(FormulaMaterializer, name, autospec=True) as spy:
                spy.side_effect = real
                fit()
            return np.array([least_seconds(fit), spy.call_count])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.FitWarning)  # too few replicates for a real analysis
        whole = measure()
        less, more = (measure(variance="bootstrap", n_boot=n, seed=1) for n in (few, many))
    seconds, formulas = (more - less) / (many - few)
    return {
        "part": "bootstrap",
        "estimator": estimator,
        "rows": rows,
        "seconds": seconds,
        "baseline_seconds": whole[0],
        "ratio": seconds / whole[0],
        "formulas": formulas,
        "baseline_formulas": whole[1],
    }


def time_replicates():
    """In a new process, since the number of BLAS threads is fixed when NumPy is imported."""
    code = "import json, scaling as s; print(json.dumps([s.time_replicate(x) for x in s.CASES]))"
    command, here = [sys.executable, "-c", code], Path(__file__).parent
    return json.loads(subprocess.check_output(command, cwd=here, env=os.environ | _ONE_THREAD))


def run(part, sizes):
    if part in CASES:
        table = pd.DataFrame(time_estimator(part, sizes))
    else:
        rows = time_import() if part == "import" else time_replicates()
        table = pd.DataFrame(rows).assign(versions=software("missurv"))
    cpu = _proc_field("cpuinfo", "model name") or platform.processor()
    return table.assign(cpu=cpu, system=f"{platform.system()} {platform.machine()}")


def save(part, table):
    """Replace one part's rows, so that an interrupted run keeps what it has finished."""
    if OUT.exists():
        old = pd.read_csv(OUT)
        names = old["estimator"].where(old["part"] == "fit", old["part"])
        table = pd.concat([table if x == part else old[names == x] for x in PARTS])
    first, last = ["part", "estimator", "program", "rows"], ["versions", "cpu", "system"]
    table = table.reindex(columns=[*first, *(x for x in table if x not in first + last), *last])
    table.astype({"rows": "Int64"}).to_csv(OUT, index=False, float_format="%.4g")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="only 10,000 rows, and not saved")
    parser.add_argument("--work", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.work:
        sys.exit(work(*options.work))
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    for part in options.parts or PARTS:
        table = run(part, SIZES[:1] if options.quick else SIZES)
        if part not in CASES:
            print(table.drop(columns=["versions", "cpu", "system"]).to_string(index=False))
        if not options.quick:
            save(part, table)
