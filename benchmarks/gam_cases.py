"""Times the reference GAMs in ../shared, and the same fits in mgcv. Prints CPU seconds of fitting as JSON."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

CASES = Path(__file__).resolve().parents[2] / "shared" / "climate" / "gam-reference"
NO_MGCV = 77
# The arguments are four for each case: table, formula, family, weights column.
MGCV = f"""
if (!suppressMessages(require(mgcv, quietly = TRUE))) quit(status = {NO_MGCV})
cases <- matrix(commandArgs(trailingOnly = TRUE), nrow = 4)
seconds <- 0
for (i in c(1, seq_len(ncol(cases)))) {{
  table <- read.csv(cases[1, i], stringsAsFactors = TRUE)
  table$.weights <- if (cases[4, i] == "1") 1 else table[[cases[4, i]]]
  family <- switch(cases[3, i], gaussian = gaussian(), gamma = Gamma(link = "log"), binomial = binomial(),
                   tweedie = tw(), negative_binomial = nb(), beta = betar())
  used <- system.time(gam(as.formula(cases[2, i]), family, table, weights = .weights, method = "REML"))
  seconds <- c(seconds, used[["user.self"]] + used[["sys.self"]])
}}
cat(sum(seconds[-(1:2)]))
"""


def instar_seconds(cases: dict[Path, dict]) -> float:
    import pandas as pd

    from instar._gam import fit_gam

    seconds = []
    for path in [next(iter(cases)), *cases]:
        table, case = pd.read_csv(path), cases[path]
        start = time.process_time()
        gam = fit_gam(table, case["formula"], family=case["family"], weights=case["weights"])
        seconds.append(time.process_time() - start)
        if not gam.converged:
            sys.exit(f"{path.parent.name} did not converge")
    return round(sum(seconds[1:]), 3)


def mgcv_seconds(cases: dict[Path, dict]) -> float | None:
    if not shutil.which("Rscript"):
        return None
    rows = [(str(path), case["formula"], case["family"], case["weights"] or "1") for path, case in cases.items()]
    command = ["Rscript", "-", *(word for row in rows for word in row)]
    done = subprocess.run(command, input=MGCV, capture_output=True, text=True, check=False)
    if done.returncode == NO_MGCV:
        return None
    if done.returncode:
        sys.exit(done.stderr)
    return round(float(done.stdout), 3)


def main() -> None:
    """Each program first fits one case untimed, so that loading code is not counted."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    files = sorted(CASES.glob("*/expected.json"))
    if not files:
        sys.exit(f"The reference cases are not in {CASES}")
    cases = {file.with_name("input.csv"): json.loads(file.read_text(encoding="utf-8")) for file in files}
    print(json.dumps({"instar": instar_seconds(cases), "mgcv": mgcv_seconds(cases)}))


if __name__ == "__main__":
    main()
