"""Arms from their URDF: the dynamics against Pinocchio, and the Panda's filter against cbfpy."""

import io
import json
import statistics
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import panda
import pandas as pd
import pinocchio as pin
from arm_peer import Arm, evaluate_lets
from cbfpy import CBF
from harness import BIN, DRIVERS, agree, compare, median_seconds, output

SEED, RUNS = 2027, 3
STATES_COMPARED, PEER_STRIDE = 1000, 30
GAIN = 20  # of the CBF-QP that both solve, since cbfpy has no auto


def load_model(urdf: Path, locked: tuple[str, ...] = ()) -> Any:
    model = pin.buildModelFromUrdf(str(urdf))
    joints = [model.getJointId(name) for name in locked]
    return pin.buildReducedModel(model, joints, pin.neutral(model)) if locked else model


def draw_states(model: Any, count: int) -> list[Any]:
    rng, shape = np.random.default_rng(SEED), (count, model.nv)
    q = rng.uniform(model.lowerPositionLimit, model.upperPositionLimit, shape)
    return [
        q,
        *(rng.uniform(-most, most, shape) for most in (model.velocityLimit, model.effortLimit)),
    ]


def check_dynamics(name: str, system: dict[str, Any], model: Any) -> None:
    data, largest = model.createData(), 0.0
    for q, v, effort in zip(*draw_states(model, STATES_COMPARED), strict=True):
        names = system["states"] + system["inputs"]
        values = evaluate_lets(system, dict(zip(names, [*q, *v, *effort], strict=True)))
        ours = [eval(system["dynamics"][speed], values) for speed in system["states"][model.nv :]]
        largest = max(largest, *abs(ours - pin.aba(model, data, q, v, effort - model.damping * v)))
    print(f"{name}: accelerations differ from Pinocchio's by at most {largest:.2g}")
    agree(name, largest, 1e-9)


def time_pinocchio(model: Any) -> float:
    """Its own loop in C++, so that no call from Python is counted."""
    pool, states = (
        pin.ModelPool(model, 1),
        [np.asfortranarray(a.T) for a in draw_states(model, 10**5)],
    )
    return median_seconds(lambda: pin.abaInParallel(1, pool, *states)) / 10**5


def time_ours(system: Path, method: str, rows: Path) -> list[float]:
    """The mean step, the slowest, the median, the 99.9th percentile, and the dynamics."""
    first, *rest = output(DRIVERS / "step", "--applied", system, method, rows).splitlines()
    *passes, slowest = map(float, first.split())
    return [statistics.median(passes), slowest, *map(float, rest)]


def race_cbfpy(peer: Arm, states: Any, desired: Any, answers: pd.DataFrame) -> float:
    cbf = CBF.from_config(peer)
    pairs = list(zip(states, desired, strict=True))

    def one_by_one() -> list[Any]:
        return [cbf.safety_filter(*pair).block_until_ready() for pair in pairs]

    # Where no input is safe, cbfpy trades the barriers against the limits: another problem.
    difference = abs(np.array(one_by_one()) - answers.filter(regex="^(?!h_).*_effort$"))
    share = (difference / peer.model.effortLimit)[answers["status"] != "infeasible"].max(axis=1)
    agree("cbfpy", share.quantile(0.9), 0.05)
    return median_seconds(one_by_one, 3) / len(pairs)


def main(folder: Path) -> None:
    path, model = (
        panda.write_system(folder / "panda.json", *panda.SCENE, *panda.POSTS),
        load_model(panda.PANDA, panda.FINGERS),
    )
    system = json.loads(path.read_text())
    check_dynamics("Panda", system, model)
    check_dynamics(
        "UR5", json.loads(output(BIN / "segsim", "--from-urdf", panda.UR5)), load_model(panda.UR5)
    )

    states, wishes = (
        system["states"] + list(system["signals"]),
        [f"{name}_des" for name in system["inputs"]],
    )
    columns = ["t", *states, *wishes, *system["inputs"]]
    logs = (output(*panda.rehearsal(path, SEED, run)) for run in range(1, RUNS + 1))
    rows = pd.concat(pd.read_csv(io.StringIO(log), usecols=columns) for log in logs)
    rows[columns].to_numpy().tofile(folder / "rows")
    mean, slowest, median, rare, dynamics = time_ours(path, "guarded", folder / "rows")
    print(f"{len(system['barriers'])} barriers, {len(rows)} hostile steps")
    compare("dynamics", "Pinocchio aba", dynamics, time_pinocchio(model))
    for name, seconds in (("median", median), ("99.9th percentile", rare), ("slowest", slowest)):
        compare(f"step, {name}", "the sample", seconds, system["dt"])

    system["parameters"]["alpha"] = GAIN
    path.write_text(json.dumps(system))
    some = rows[::PEER_STRIDE]
    some[states + wishes].to_csv(folder / "some.csv", index=False)
    answers = pd.read_csv(
        io.StringIO(output(BIN / "cbfqp", "-c", path, "--method", "paper", folder / "some.csv"))
    )
    paper = time_ours(path, "paper", folder / "rows")[0]
    for backend in ("elastiqp", "qpax"):
        peer = Arm(system, model, backend)
        agree("the number of barriers", peer.num_cbf - len(system["barriers"]), 0)
        theirs = race_cbfpy(peer, some[states].to_numpy(), some[wishes].to_numpy(), answers)
        compare("guarded step", f"cbfpy {backend}", mean, theirs)
        compare("the same CBF-QP", f"cbfpy {backend}", paper, theirs)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
