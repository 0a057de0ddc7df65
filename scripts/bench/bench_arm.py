"""Arms from their URDF: the dynamics against Pinocchio, and the Panda's filter against cbfpy."""

import io
import json
import statistics
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pinocchio as pin
from arm_peer import Arm, evaluate_lets
from arms import ARMS, BALL, FINGERS, PANDA, SCENE, UR5
from cbfpy import CBF
from harness import BIN, DRIVERS, agree, compare, median_seconds, output

SEED, RUNS = 2027, 3
BUDGET = 58_000_000  # twice the least
STATES_COMPARED, PEER_STRIDE = 1000, 30
GAIN = 20  # of the CBF-QP that both solve, since cbfpy has no auto
POSTS = [(x, y) for x in (-0.7, 0.7) for y in (-0.6, 0.6)]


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
        ours = [
            eval(system["dynamics"][speed].replace("^", "**"), values)
            for speed in system["states"][model.nv :]
        ]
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


def time_ours(system: Path, method: str, rows: Path, budget: int = 0) -> list[float]:
    """The mean step, the slowest, the median, the 99.9th percentile, and the dynamics."""
    first, *rest = output(
        "env", f"BUDGET={budget}", DRIVERS / "step", "--applied", system, method, rows
    ).splitlines()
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


def write_spheres(folder: Path) -> tuple[Path, dict[str, str]]:
    """cbfpy has no covers. So both get the Panda's coarser spheres, each with barriers of its own
    against the table, the ball and some posts. Gives that system, and each sphere's link."""
    arm, path, cover = ARMS["panda"], folder / "spheres.json", folder / "cover.csv"
    arm.write_system(path, "--self-collision", "--cover", str(cover))
    spheres = pd.read_csv(cover).query("against == 'links' and link > 'panda_link1'")
    options = ["--plane", "table=0,0,1,0", *BALL, "--allow", "panda*,*"]
    options += [f"--sphere=post{k}={x},{y},0.3,0.1" for k, (x, y) in enumerate(POSTS)]
    options += [
        f"--hold=s{k}={one.link},{one.x},{one.y},{one.z},{one.radius}"
        for k, one in spheres.iterrows()
    ]
    return arm.write_system(path, *options), {f"s{k}_1": link for k, link in spheres.link.items()}


def main(folder: Path) -> None:
    arm, model = ARMS["panda"], load_model(PANDA, FINGERS)
    bare = output(BIN / "segsim", "--from-urdf", PANDA, "--lock", FINGERS[0], quiet=True)
    check_dynamics("Panda", json.loads(bare), model)
    check_dynamics("UR5", json.loads(output(BIN / "segsim", "--from-urdf", UR5)), load_model(UR5))

    path = arm.write_system(folder / "panda.json", *SCENE)
    system = json.loads(path.read_text())
    states = system["states"] + list(system["signals"])
    wishes = [f"{name}_des" for name in system["inputs"]]
    columns = ["t", *states, *wishes, *system["inputs"]]
    logs = (output(*arm.rehearsal(path, SEED, run), quiet=True) for run in range(1, RUNS + 1))
    rows = pd.concat(pd.read_csv(io.StringIO(log), usecols=columns) for log in logs)
    rows[columns].to_numpy().tofile(folder / "rows")
    mean, slowest, median, rare, dynamics = time_ours(path, "guarded", folder / "rows")
    print(f"{len(system['barriers'])} barriers, {len(rows)} hostile steps")
    compare("dynamics", "Pinocchio aba", dynamics, time_pinocchio(model))
    for name, seconds in (("median", median), ("99.9th percentile", rare), ("slowest", slowest)):
        compare(f"step, {name}", "the sample", seconds, system["dt"])
    bounded = time_ours(path, "guarded", folder / "rows", BUDGET)[1]
    compare("slowest, on a budget", "the sample", bounded, system["dt"])

    path, links = write_spheres(folder)
    system = json.loads(path.read_text())
    print(f"{len(system['barriers'])} barriers of single spheres")
    system["parameters"]["alpha"] = GAIN
    path.write_text(json.dumps(system))
    some = rows[::PEER_STRIDE]
    some[states + wishes].to_csv(folder / "some.csv", index=False)
    answers = pd.read_csv(
        io.StringIO(output(BIN / "cbfqp", "-c", path, "--method", "paper", folder / "some.csv"))
    )
    paper = time_ours(path, "paper", folder / "rows")[0]
    for backend in ("elastiqp", "qpax"):
        peer = Arm(system, links, model, backend)
        agree("the number of barriers", peer.num_cbf - len(system["barriers"]), 0)
        theirs = race_cbfpy(peer, some[states].to_numpy(), some[wishes].to_numpy(), answers)
        compare("guarded step", f"cbfpy {backend}", mean, theirs)
        compare("the same CBF-QP", f"cbfpy {backend}", paper, theirs)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
