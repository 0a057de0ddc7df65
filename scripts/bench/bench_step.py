"""One step of the CBF-QP on the Segway, against jitted cbfpy."""

import io
import statistics
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from harness import DRIVERS, agree, compare, median_seconds, output
from preset_peer import Preset, cbfpy_filter

SEGWAY = Preset("segway")
STATES = SEGWAY.states
PLANT = ("-c", "segway", "--plant", "segway-bench")


def simulate(*options: object) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(output("segsim", *PLANT, "--seed", 1001, *options)))


def time_ours(rows: pd.DataFrame, folder: Path) -> float:
    """Gives the seconds of the mean step."""
    rows[["t", *STATES, "u_des"]].to_numpy().tofile(folder / "rows")
    printed = output(DRIVERS / "step", "segway", "paper", folder / "rows")
    return statistics.median(map(float, printed.splitlines()[0].split()[:-1]))


def race_cbfpy(rows: pd.DataFrame, backend: str, ours: float) -> None:
    cbf = cbfpy_filter(SEGWAY, backend=backend)
    states, desired = rows[STATES].to_numpy(), rows[["u_des"]].to_numpy()
    pairs = list(zip(states, desired, strict=True))

    def one_by_one() -> list[Any]:
        return [cbf.safety_filter(*pair).block_until_ready() for pair in pairs]

    # Where no input is safe, cbfpy trades the barrier against the limits: another problem.
    difference = np.ravel(one_by_one()) - rows["u"]
    agree(f"cbfpy with {backend}", difference[rows["status"] != "infeasible"].abs().max(), 1e-2)
    compare("CBF-QP step", f"cbfpy {backend}", ours, median_seconds(one_by_one) / len(rows))

    # No robot can run it so, but it shows what is left without the cost of a call from Python.
    loop = jax.jit(lambda *all_rows: jax.lax.map(lambda r: cbf.safety_filter(*r), all_rows))
    loop(states, desired).block_until_ready()
    inside = median_seconds(lambda: loop(states, desired).block_until_ready()) / len(rows)
    compare("  the loop inside XLA", f"cbfpy {backend}", ours, inside)


def main(folder: Path) -> None:
    rows = simulate("--method", "paper", "--runs", 2)
    ours = time_ours(rows, folder)
    for backend in ("elastiqp", "qpax"):
        race_cbfpy(rows, backend, ours)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
