"""Time the fits in turn with those of release 0.1.0, and write release.json.

Usage: python release.py, in a clone that has the release's commit.
"""

import compileall
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from cases import ROLES, cohort

ROOT, RELEASE = Path(__file__).parent.parent, "d587fc6"
REPEATS = {1881: 30, 20_000: 7, 100_000: 5, 1_000_000: 2}
# For either version. No fit may profit from the integrals of the one before.
TIMED = f"""
import sys, timeit, warnings, pandas as pd, semicomp_nb as sc
file, repeats, case = sys.argv[1:]
now = sys.modules.get("semicomp_nb.models.quadrature")
table = now.laplace_table if now else sys.modules["semicomp_nb.frailty"]._table
if now and case == "frailty, unchecked":
    sys.modules["semicomp_nb.fitting.fit_warnings"].adjustment_caveats = lambda *_: []
warnings.simplefilter("ignore")
data, frailty = pd.read_pickle(file), None if case == "no frailty" else "lognormal"
fit = lambda: sc.fit_msm(sc.Cohort(data, **{ROLES}), "w", frailty=frailty).bse
print(min(timeit.repeat(fit, table.cache_clear, repeat=int(repeats), number=1)))
"""


def both_versions(folder: Path) -> dict[str, Path]:
    """Where to run each version from, compiled as an installed package is."""
    (old := folder / "release").mkdir()
    tree = subprocess.check_output(["git", "archive", RELEASE, "semicomp_nb"], cwd=ROOT)
    subprocess.run(["tar", "x"], input=tree, cwd=old, check=True)
    for package in (old, ROOT):
        compileall.compile_dir(package / "semicomp_nb", quiet=1)
    return {"now": ROOT, "0.1.0": old}


def main() -> None:
    rows: list[dict[str, Any]] = []
    with tempfile.TemporaryDirectory() as folder:
        versions, file = both_versions(Path(folder)), Path(folder, "cohort.pickle")
        for n, repeats in REPEATS.items():
            cohort(n).to_pickle(file)
            for case in ("no frailty", "frailty", "frailty, unchecked"):
                command = [sys.executable, "-c", TIMED, str(file), str(repeats), case]
                runs = [
                    (version, float(subprocess.check_output(command, cwd=package)))
                    for version, package in [*versions.items()] * 4
                ]
                best = {v: min(time for version, time in runs if version == v) for v in versions}
                rows.append({"case": case, "n": n} | best)
                print(rows[-1], flush=True)
    (ROOT / "benchmarks/release.json").write_text(json.dumps(rows, indent=1) + "\n")


if __name__ == "__main__":
    main()
