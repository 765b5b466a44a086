"""The CPU time of the double-sampling paper's Tables 2 to 4, at 1,000 replicates.

The tables themselves are written too, to the folder given, as `missurv validate dropout` would.
"""

import argparse
import time
from pathlib import Path

from harness import report

from missurv.studies.validation.tables import validate

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default="missurv-validation")
    start = time.process_time()
    validate(["dropout"], parser.parse_args().out, replicates=1000, n_jobs=1)
    seconds = round(time.process_time() - start)
    row = {"case": "Tables 2 to 4", "seconds": seconds, "max_seconds": 3600}
    report(
        "dropout_tables", [row | {"time_met": seconds < 3600, "versions": "", "peer_versions": ""}]
    )
