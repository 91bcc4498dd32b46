"""Time `semicomp-nb fit` from a CSV file to its report, beside release 0.1.0. Writes job.json.

Usage: python whole_job.py, in a clone that has the release's commit.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from cases import ROLES, wide_cohort
from release import ROOT, both_versions

FLAGS = [word for role in ROLES for word in (f"--{role}", role)]
FLAGS += ["--confounders", ",".join(f"z{k}" for k in range(1, 11))]
# The rows, the frailty, whether the release is run too, and how many runs to take the best of.
JOBS = [
    (2000, "lognormal", True, 5),
    (100_000, "none", True, 1),
    (100_000, "lognormal", True, 1),
    (1_000_000, "none", False, 1),
    (1_000_000, "lognormal", False, 1),
]
# On Linux a child's peak memory starts from its parent's, so a small process stands between.
LAUNCH = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def job(package: Path, file: Path, frailty: str) -> dict[str, float]:
    """One run of the command, from the start of its process to the end."""
    words = ["fit", file, *FLAGS, "--frailty", frailty, "--out", file.parent / "results"]
    command = [sys.executable, "-c", LAUNCH, sys.executable, "-m", "semicomp_nb", *words]
    start = time.perf_counter()
    done = subprocess.run(command, cwd=package, capture_output=True, text=True, check=True)
    peak = int(done.stdout.split()[-1]) * (1 if sys.platform == "darwin" else 1024)
    return {"seconds": time.perf_counter() - start, "megabytes": peak / 1e6}


def main() -> None:
    rows: list[dict[str, Any]] = []
    with tempfile.TemporaryDirectory() as folder:
        versions = both_versions(Path(folder))
        for n, frailty, both, repeats in JOBS:
            if not (file := Path(folder, f"{n}.csv")).exists():
                wide_cohort(n).to_csv(file, index=False)
            runs: dict[str, list[Any]] = {"now": [], "0.1.0": []} if both else {"now": []}
            for version in [*runs] * repeats:  # in turn, since the machine's speed drifts
                runs[version].append(job(versions[version], file, frailty))
            for version, own in runs.items():
                best = min(own, key=lambda run: run["seconds"])
                rows.append({"version": version, "n": n, "frailty": frailty} | best)
                print(rows[-1], flush=True)
    (ROOT / "benchmarks/job.json").write_text(json.dumps(rows, indent=1) + "\n")


if __name__ == "__main__":
    main()
