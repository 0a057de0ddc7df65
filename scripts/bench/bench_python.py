"""Steps of the cart-pole's filter from Python, singly and in a batch, beside cbfpy and beside a
predictive filter on CasADi and IPOPT."""

import importlib
import io
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import casadi
import jax
import numpy as np
import polars as pl
from harness import BUILD, DRIVERS, TOP, agree, all_cores, compare, duration, median_seconds, output
from preset_peer import Preset, cbfpy_filter

PRESET = Preset("cartpole")
ROBOTS, SINGLE_RUNS = 1024, 10
# By default cbfpy would give up this barrier, on which the input has a weak grip.
FIRM = {"cbf_relaxation_penalty": 1e7, "control_relaxation_penalty": 1e9}
KNOTS, SPAN = 20, 0.03  # of the predictive peer; seconds


def install(folder: Path) -> Any:
    pip = (sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder)
    output("env", f"DACBARF_BUILD={BUILD}", *pip, TOP / "scripts/python", quiet=True)
    sys.path.insert(0, str(folder))
    return importlib.import_module("dacbarf")


def record(method: str) -> Any:
    """By robot and sample of hostile runs: the time, the state, the desired input, the answer,
    and whether that was feasible."""
    options = ("--method", method, "--hostile", "--runs", ROBOTS, "--set=duration=2", "--seed=1001")
    text = io.StringIO(output("segsim", "-c", "cartpole", *options))
    rows = pl.read_csv(text, infer_schema_length=None)
    columns = ("t", *PRESET.states, "force_des", "force", pl.col("status") != "infeasible")
    return rows.select(columns).to_numpy().astype(float).reshape(ROBOTS, -1, len(columns))


def arguments(rows: Any) -> list[Any]:
    return [(float(row[0]), row[1:5].copy(), row[5:6].copy()) for row in rows]


def time_singly(robot: Any, runs: Any) -> float:
    given = [arguments(run) for run in runs]

    def work() -> list[Any]:
        answers = []
        for run in given:
            robot.reset()
            answers += [robot.step(*row) for row in run]
        return answers

    agree("singly", np.abs([answer[0][0] for answer in work()] - runs[..., 6].ravel()).max(), 0)
    return median_seconds(work) / runs[..., 0].size


def time_in_c(method: str, runs: Any, folder: Path) -> float:
    runs[..., :6].tofile(folder / "rows")
    printed = output(DRIVERS / "step", "cartpole", method, folder / "rows")
    return statistics.median(map(float, printed.splitlines()[0].split()[:-1]))


def time_batch(step: Any, runs: Any, reset: Any = lambda: None) -> tuple[float, Any]:
    """By the wall clock, since it may have several cores. Also gives the answers."""
    given = [(float(at[0, 0]), at[:, 1:5].copy(), at[:, 5:6].copy()) for at in runs.swapaxes(0, 1)]
    times = []
    for _ in range(3):
        reset()
        began = time.perf_counter()
        answers = [np.asarray(step(*sample)) for sample in given]
        times.append(time.perf_counter() - began)
    return statistics.median(times) / runs[..., 0].size, np.hstack(answers)


def time_predictive(run: Any) -> float:
    """The nearest first input of a plan that stays safe and stops the cart. It starts warm."""
    x, u = casadi.SX.sym("x", 4), casadi.SX.sym("u")
    rates = casadi.vertcat(*PRESET.evaluate(PRESET.rates, x, u, casadi))
    f = casadi.Function("f", [x, u], [rates])
    move = casadi.Function("move", [x, u], [x + SPAN * f(x + SPAN / 2 * rates, u)])
    path, inputs = casadi.SX.sym("path", 4, KNOTS), casadi.SX.sym("inputs", KNOTS)
    nodes = [x, *casadi.horzsplit(path)]
    gaps = [move(nodes[k], inputs[k]) - nodes[k + 1] for k in range(KNOTS)]
    room = [PRESET.evaluate([PRESET.barrier["h"]], node, 0, casadi)[0] for node in nodes[1:]]
    problem = {
        "x": casadi.vertcat(inputs, casadi.vec(path)),
        "p": casadi.vertcat(x, u),
        "f": (inputs[0] - u) ** 2 + 1e-4 * casadi.sumsqr(inputs),
        "g": casadi.vertcat(*gaps, path[2, -1], *room),
    }
    quiet = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes", "ipopt.tol": 1e-4}
    solver = casadi.nlpsol("filter", "ipopt", problem, quiet)
    most = np.r_[[PRESET.high] * KNOTS, [np.inf] * 4 * KNOTS]
    bounds = {"lbx": -most, "ubx": most, "lbg": 0, "ubg": [0] * (4 * KNOTS + 1) + [np.inf] * KNOTS}

    def work() -> float:
        guess, failed = np.r_[[0] * KNOTS, np.tile(run[0, 1:5], KNOTS)], 0
        for row in run:
            guess = solver(x0=guess, p=row[1:6], **bounds)["x"]
            failed += not solver.stats()["success"]
        return failed / len(run)

    agree("the share that IPOPT left unsolved", work(), 0.05)
    return median_seconds(work, 3) / len(run)


def main(folder: Path) -> None:
    dacbarf = install(folder)
    runs = {method: record(method) for method in ("paper", "guarded")}
    peer, rows = cbfpy_filter(PRESET, backend="elastiqp", **FIRM), arguments(runs["paper"][0])
    peer.safety_filter(*rows[0][1:])
    peer_singly = median_seconds(
        lambda: [peer.safety_filter(*row[1:]).block_until_ready() for row in rows]
    ) / len(rows)
    mapped = jax.jit(jax.vmap(peer.safety_filter))
    peer_batch, theirs = time_batch(lambda _, *given: mapped(*given), runs["paper"])
    # Where no input is safe, cbfpy trades the barrier against the limits: another problem.
    misses = np.abs(theirs - runs["paper"][..., 6]) * runs["paper"][..., 7]
    agree("cbfpy", np.quantile(misses, 0.99), 1e-2)

    for method, own in runs.items():
        singly = time_singly(dacbarf.Filter("cartpole", method=method), own[:SINGLE_RUNS])
        compare(f"{method}, singly", "cbfpy", singly, peer_singly)
        if method == "guarded":
            compare(f"{method}, singly", "IPOPT", singly, time_predictive(own[0]))
        else:  # whose step is too short to hide the call
            added = singly - time_in_c(method, own[:SINGLE_RUNS], folder)
            print(f"  the call adds {duration(added)} to the step in C")
        robots = dacbarf.Filter("cartpole", count=ROBOTS, method=method)
        timed = (lambda *given, robots=robots: robots.step(*given)[0], own, robots.reset)
        batch, ours = time_batch(*timed)
        agree("the batch", np.abs(ours - own[..., 6]).max(), 0)
        compare(f"{method}, of {ROBOTS}", "cbfpy, mapped", batch, peer_batch)
        with all_cores() as cores:
            compare(f"  on {cores} cores", "one core", time_batch(*timed)[0], batch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
