"""The QP alone, against DAQP and OSQP by the solve times that they report."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeAlias

import daqp
import numpy as np
import osqp
from harness import DRIVERS, agree, compare, output
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[np.float64]

SIZES = ((2, 5), (2, 20), (4, 10), (8, 5), (8, 20))
PROBLEMS = 500
ROUNDS = 11


class Problem(NamedTuple):
    desired: Array
    lower: Array
    upper: Array
    a: Array
    b: Array


def draw(rng: np.random.Generator, inputs: int, rows: int) -> Problem:
    """Feasible, since the peers solve nothing else, and nearly always with rows that bind."""
    a = rng.normal(size=(rows, inputs))
    inside = rng.uniform(-0.8, 0.8, inputs)
    b = a @ inside - rng.uniform(0, 1, rows)
    return Problem(rng.normal(size=inputs), -np.ones(inputs), np.ones(inputs), a, b)


def run_ours(problems: list[Problem]) -> tuple[Array, float]:
    """Gives the answers and the median seconds, which include all set-up."""
    rows, inputs = problems[0].a.shape
    with tempfile.TemporaryDirectory() as folder:
        given, answered = Path(folder, "problems"), Path(folder, "answers")
        np.concatenate([part.ravel() for problem in problems for part in problem]).tofile(given)
        output(DRIVERS / "qp", inputs, rows, len(problems), given, answered)
        table = np.fromfile(answered).reshape(len(problems), -1)
    return table[:, :inputs], float(np.median(table[:, inputs]))


def solve_daqp(p: Problem) -> tuple[Array, float, float]:
    upper = np.concatenate([p.upper, np.full(len(p.b), 1e30)])
    lower = np.concatenate([p.lower, p.b])
    u, _, _, info = daqp.solve(np.eye(len(p.desired)), -p.desired, p.a, upper, lower)
    return u, info["solve_time"], info["setup_time"]


def solve_osqp(p: Problem) -> tuple[Array, float, float]:
    identity = sparse.identity(len(p.desired), format="csc")
    solver = osqp.OSQP(algebra="builtin")
    solver.setup(
        identity,
        -p.desired,
        sparse.csc_matrix(np.vstack([np.eye(len(p.desired)), p.a])),
        np.concatenate([p.lower, p.b]),
        np.concatenate([p.upper, np.full(len(p.b), np.inf)]),
        eps_abs=1e-6,
        eps_rel=1e-6,
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    u = result.x if result.info.status == "solved" else np.full(len(p.desired), np.nan)
    return u, result.info.solve_time, result.info.setup_time


def run_peer(
    solve: Callable[[Problem], tuple[Array, float, float]], problems: list[Problem]
) -> tuple[Array, float, float]:
    """Gives the answers, and the median seconds to solve, without and with the set-up."""
    answers, solving, setting_up = map(np.array, zip(*map(solve, problems), strict=True))
    return answers, float(np.median(solving)), float(np.median(solving + setting_up))


def main() -> None:
    rng = np.random.default_rng(2026)
    for inputs, rows in SIZES:
        work = f"{inputs} inputs, {rows} rows"
        problems = [draw(rng, inputs, rows) for _ in range(PROBLEMS)]
        times = []
        for _ in range(ROUNDS):  # by turns, so that a change in the machine's speed hits both
            u, our_time = run_ours(problems)
            theirs, *their_times = run_peer(solve_daqp, problems)
            agree(f"{work}, DAQP", np.abs(u - theirs).max(), 1e-5)
            times.append([our_time, *their_times])
        ours, solving, in_all = np.median(times, axis=0)
        compare(work, "DAQP", ours, solving)
        compare(work, "DAQP + set-up", ours, in_all)

        theirs, solving, _ = run_peer(solve_osqp, problems)
        agree(f"{work}, OSQP", np.nanmax(np.abs(u - theirs)), 1e-2)
        compare(work, "OSQP", ours, solving)
        if unsolved := np.isnan(theirs[:, 0]).sum():
            print(f"{work}: OSQP ran out of iterations on {unsolved} of {PROBLEMS}")


if __name__ == "__main__":
    main()
