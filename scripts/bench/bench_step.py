"""One step of the CBF-QP on the Segway, against jitted cbfpy."""

import io
import json
import os
import statistics
import tempfile
from pathlib import Path
from typing import Any

os.environ["JAX_ENABLE_X64"] = "1"  # cbfpy's advice; JAX reads it when imported

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from cbfpy import CBF, CBFConfig
from harness import DRIVERS, agree, compare, median_seconds, output

SYSTEM = json.loads(output("cbfqp", "-c", "segway", "--print-system"))
STATES = SYSTEM["states"]
PLANT = ("-c", "segway", "--plant", "segway-bench")


def evaluate(expressions: list[str], state: jax.Array, u: float = 0.0) -> jax.Array:
    """The preset's own expressions, which are Python but for the sign of a power."""
    names = SYSTEM["parameters"] | dict(zip(STATES, state, strict=True))
    names |= {"u": u, "sin": jnp.sin, "cos": jnp.cos, "tanh": jnp.tanh}
    for name, text in SYSTEM["let"].items():
        names[name] = eval(text.replace("^", "**"), names)
    return jnp.array([eval(text.replace("^", "**"), names) for text in expressions])


class Segway(CBFConfig):  # type: ignore[misc]
    def __init__(self, backend: str) -> None:
        low, high = SYSTEM["limits"]["u"]
        self.rates = [SYSTEM["dynamics"][name] for name in STATES]
        self.barrier = SYSTEM["barriers"]["tilt"]
        super().__init__(len(STATES), 1, [low], [high], solver_tol=1e-6, backend=backend)

    def f(self, z: jax.Array) -> jax.Array:
        return evaluate(self.rates, z)

    def g(self, z: jax.Array) -> jax.Array:
        return jnp.asarray(jax.jacfwd(lambda u: evaluate(self.rates, z, u))(0.0))[:, None]

    def h_1(self, z: jax.Array) -> jax.Array:
        return evaluate([self.barrier["h"]], z)

    def alpha(self, h: jax.Array) -> jax.Array:
        return float(self.barrier["alpha"]) * h


def simulate(*options: object) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(output("segsim", *PLANT, "--seed", 1001, *options)))


def time_ours(rows: pd.DataFrame, folder: Path) -> float:
    """Gives the seconds of the mean step."""
    rows[["t", *STATES, "u_des"]].to_numpy().tofile(folder / "rows")
    printed = output(DRIVERS / "step", "segway", "paper", folder / "rows")
    return statistics.median(map(float, printed.splitlines()[0].split()[:-1]))


def race_cbfpy(rows: pd.DataFrame, backend: str, ours: float) -> None:
    cbf = CBF.from_config(Segway(backend))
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
