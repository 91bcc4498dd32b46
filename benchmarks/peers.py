"""Time another Python package on the three weighted Cox fits with robust errors.

Usage: python peers.py survival|lifelines COHORT.csv REPEATS. Prints one line of JSON. It imports
nothing of ours, so that it can run in an environment of its own.
"""

import json
import sys
import time
from collections.abc import Callable
from importlib.metadata import version

import numpy as np
import pandas as pd

Fit = Callable[[pd.DataFrame, bool], tuple[float, float]]


def by_survival() -> Fit:
    import survival

    def fit(rows: pd.DataFrame, late: bool) -> tuple[float, float]:
        response = "Surv(entry, exit, event)" if late else "Surv(exit, event)"
        # With delayed entry it asks which rows belong together. Its wide rule for near ties is off.
        extra = {"id": np.arange(len(rows))} if late else {}
        model = survival.coxph(
            f"{response} ~ treatment",
            rows,
            weights="w",
            robust=True,
            ties="breslow",
            timefix=False,
            **extra,
        )
        return float(np.ravel(model.coefficients)[0]), float(np.sqrt(np.ravel(model.var)[0]))

    return fit


def by_lifelines() -> Fit:
    from lifelines import CoxPHFitter

    def fit(rows: pd.DataFrame, late: bool) -> tuple[float, float]:
        entry = "entry" if late else None
        model = CoxPHFitter().fit(
            rows, "exit", "event", weights_col="w", entry_col=entry, robust=True
        )
        return model.params_.iloc[0], model.standard_errors_.iloc[0]

    return fit


def main(peer: str, path: str, repeats: str) -> None:
    fit = {"survival": by_survival, "lifelines": by_lifelines}[peer]()
    data = pd.read_csv(path, float_precision="round_trip")
    shared, ill = data[["treatment", "w"]], data.event1 == 1
    # The peers get their three tables ready-made. We are timed from the user's own.
    tables = [
        shared.assign(exit=data.time1, event=data.event1),
        shared.assign(exit=data.time1, event=data.event2 * ~ill),
        shared.assign(entry=data.time1, exit=data.time2, event=data.event2)[ill],
    ]
    times = []
    for _ in range(int(repeats)):
        start = time.perf_counter()
        params, bse = zip(*(fit(rows, "entry" in rows) for rows in tables), strict=True)
        times.append(time.perf_counter() - start)
    print(
        json.dumps({"seconds": min(times), "params": params, "bse": bse, "version": version(peer)})
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
