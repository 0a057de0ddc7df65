"""The property that learning does no harm, on random small robots.

usage: harmless.py FIRST-SEED COUNT [FOLDER]

Each seed makes a system, and a plant that differs from it by some of: wrong parameters, physics
that the system lacks, a lag, a delay and sensor noise. A short log of it, which may have glitches
and dropouts, is fitted. Every fifth robot has coarse encoders, differenced rates and a log that is
full of dropouts. Then the learned filter and `guarded` with no model meet the same starts.

  less safe   the learned filter has more unsafe runs, or one that is clearly deeper
  stuck       at the other's states deep in the set, it alone calls rows infeasible

Prints a line for each seed, and fails if any has either fault. The tools must be on PATH. With a
FOLDER, each seed's files are kept there.
"""

import csv
import io
import json
import math
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

Document = dict[str, Any]
Row = dict[str, str]

RUNS = 6
COARSE_TURN = 5
DEEP = 0.5  # of a barrier's room, which is 1 in every system here
DEEPER = 0.01  # of the room


def chance(rng: random.Random, share: float) -> bool:
    return rng.random() < share


def between(rng: random.Random, low: float, high: float) -> float:
    """Even in the logarithm."""
    return round(math.exp(rng.uniform(math.log(low), math.log(high))), 4)


def add_axis(rng: random.Random, system: Document, plant: Document, k: int) -> None:
    """A position, with or without a velocity, that its controller drives out of -1 .. 1."""
    q, v, u, mass, drag = f"q{k}", f"v{k}", f"u{k}", f"mass{k}", f"drag{k}"
    size, alpha = between(rng, 0.2, 20), between(rng, 1.5, 5)
    swing, pace, phase = rng.uniform(1.2, 2), rng.uniform(0.8, 2), rng.uniform(-1, 1)
    wanted = f"{swing:.2f}*sin({pace:.2f}*t + {phase:.2f})"
    system["inputs"].append(u)
    system["parameters"][mass] = size
    system["initial"][q] = [-0.4, 0.4]
    plant["parameters"][mass] = size * between(rng, 0.7, 1.4)
    if chance(rng, 0.7):
        system["uncertain"][mass] = 0.4

    effort = u
    if chance(rng, 0.4):
        effort = f"effort{k}"
        plant["states"].append(effort)
        plant["dynamics"][effort] = f"({u} - {effort})/{between(rng, 0.02, 0.12)}"
    walls = {f"high{k}": f"1 - {q}", f"low{k}": f"1 + {q}"}
    kind = rng.choice(["velocity", "walls", "walls", "bowl"])
    if kind == "velocity":
        system["states"].append(q)
        system["dynamics"][q] = f"{u}/{mass}"
        system["controller"][u] = f"{size}*3*({wanted} - {q})"
        system["limits"][u] = [-12 * size, 12 * size]
        plant["dynamics"][q] = f"{effort}/{mass} + {chance(rng, 0.4) * rng.uniform(-0.4, 0.4):.2f}"
    else:
        spring = rng.choice(["0", f"{rng.uniform(-4, 4):.2f}*sin({q})"])
        lacked = rng.choice(
            ["0", "0", "0.6", f"-0.5*{v}*abs({v})", f"-0.5*tanh(20*{v})", f"0.8*sin(3*{q})"]
        )
        system["states"] += [q, v]
        system["parameters"][drag] = between(rng, 0.1, 1)
        system["uncertain"][drag] = 0.5
        plant["parameters"][drag] = system["parameters"][drag] * between(rng, 0.6, 1.5)
        rest = f"- {drag}*{v} + {spring}"
        system["dynamics"] |= {q: v, v: f"{u}/{mass} {rest}"}
        plant["dynamics"][v] = f"{effort}/{mass} {rest} + {lacked}"
        system["controller"][u] = f"{size}*(9*({wanted} - {q}) - 4*{v})"
        system["limits"][u] = [-60 * size, 60 * size]
        if kind == "bowl":
            walls = {f"bowl{k}": f"1 - {q}^2 - ({v}/{rng.uniform(1.5, 4):.2f})^2"}
    system["barriers"] |= {name: {"h": h, "alpha": alpha} for name, h in walls.items()}


def draw_robot(rng: random.Random) -> tuple[Document, Document]:
    system: Document = {"format": "system/1", "states": [], "inputs": []}
    for key in "parameters dynamics controller barriers limits initial uncertain".split():
        system[key] = {}
    system |= {"dt": rng.choice([0.005, 0.01, 0.02]), "duration": 6}
    plant: Document = {"format": "plant/1", "states": [], "parameters": {}, "dynamics": {}}
    for k in range(rng.choice([1, 1, 2, 3])):
        add_axis(rng, system, plant, k)
    if len(system["inputs"]) > 1 and chance(rng, 0.5):
        driven = "v0" if "v0" in system["states"] else "q0"
        plant["dynamics"][driven] += f" + {rng.uniform(-0.2, 0.2):.2f}*u1/mass1"
    plant["delay"] = rng.choice([0, 0, 1, 3])
    plant["noise"] = {
        state: between(rng, 1e-4, 5e-3) * (10 if state[0] == "v" else 1)
        for state in system["states"]
        if chance(rng, 0.5)
    }
    return system, plant


def tool(*words: object, stdin: str = "") -> str:
    command = [str(word) for word in words]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(command)}: {done.stderr}")
    return done.stdout


def rows_of(text: str) -> list[Row]:
    return list(csv.DictReader(io.StringIO(text)))


def text_of(rows: list[Row]) -> str:
    return "".join(",".join(row) + "\n" for row in [list(rows[0]), *(r.values() for r in rows)])


def spoil(rng: random.Random, log: list[Row], states: list[str]) -> None:
    """Spikes, and readings that freeze or read zero for a few samples."""
    for _ in range(rng.choice([0, 0, 2, 6])):
        state, at = rng.choice(states), rng.randrange(10, len(log) - 10)
        spike = float(log[at][state]) + rng.choice([-1, 1]) * between(rng, 0.2, 20)
        faults = [(str(spike), 1), (str(spike), 1), (log[at][state], 6), ("0", 4)]
        value, length = rng.choice(faults)
        for row in log[at : at + length]:
            row[state] = value


def coarsen(rng: random.Random, system: Document, plant: Document) -> None:
    """Reads each position in counts, and its velocity as their difference."""
    plant["quantum"] = {q: between(rng, 5e-4, 5e-3) for q in system["states"] if q[0] == "q"}
    plant["difference"] = {v: f"q{v[1:]}" for v in system["states"] if v[0] == "v"}
    plant["noise"] = {}


def drop_often(rng: random.Random, log: list[Row], system: Document) -> None:
    """Freezes a position for a few samples, in about a sixth of the rows. Its rate then jumps."""
    for _ in range(len(log) // 20):
        q = rng.choice([state for state in system["states"] if state[0] == "q"])
        at, length = rng.randrange(1, len(log) - 10), rng.randint(1, 5)
        for row in log[at : at + length]:
            row[q] = log[at - 1][q]
        for before, row in zip(log[at - 1 :], log[at : at + length + 1], strict=False):
            if f"v{q[1:]}" in row and row["run"] == before["run"]:
                row[f"v{q[1:]}"] = str((float(row[q]) - float(before[q])) / system["dt"])


def judge(seed: int, folder: Path) -> tuple[bool, bool, str]:
    """Whether the learned filter is less safe, whether it is stuck, and the figures."""
    rng = random.Random(seed)
    system, plant = draw_robot(rng)
    is_coarse = seed % COARSE_TURN == 0
    if is_coarse:
        coarsen(rng, system, plant)
    files = {name: folder / f"{seed}-{name}.json" for name in ("system", "plant", "model")}
    files["system"].write_text(json.dumps(system))
    files["plant"].write_text(json.dumps(plant))
    believed = ["-c", files["system"]]
    robot = ["segsim", *believed, "--plant", files["plant"], "--threads", 1]

    length = ["--runs", rng.choice([1, 1, 2, 4]), "--set", f"duration={rng.choice([1.5, 3, 6])}"]
    dither = ["--dither", "auto"] if chance(rng, 0.8) else []
    log = rows_of(tool(*robot, *length, *dither))
    spoil(rng, log, system["states"])
    if is_coarse:
        drop_often(rng, log, system)
    data = tool("cbfdiff", *believed, stdin=text_of(log))
    (folder / f"{seed}-data.csv").write_text(data)
    files["model"].write_text(tool("cbffit", *believed, stdin=data))

    fresh = [*robot, "--seed", 2, "--runs", RUNS]
    before, after = (
        [float(row["min_h"]) for row in rows_of(tool(*fresh, "--summary", *model))]
        for model in ([], ["-m", files["model"]])
    )
    unsafe = [sum(h < 0 for h in each) for each in (before, after)]
    less_safe = unsafe[1] > unsafe[0] or min(after) < min(0, min(before) - DEEPER)

    states = tool(*fresh, "--runs", 2)
    answers = rows_of(tool("cbfqp", *believed, "-m", files["model"], stdin=states))
    stuck = sum(
        answer["status"] == "infeasible" != row["status"]
        and all(float(row[f"h_{name}"]) > DEEP for name in system["barriers"])
        for row, answer in zip(rows_of(states), answers, strict=True)
    )
    figures = f"{unsafe[0]},{unsafe[1]},{min(before):.3g},{min(after):.3g},{stuck}"
    return less_safe, stuck > 0, figures


def main() -> int:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    first, count = int(sys.argv[1]), int(sys.argv[2])
    faults = [0, 0]
    print("seed,unsafe_before,unsafe_after,least_h_before,least_h_after,stuck_rows,fault")
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(first, first + count):
            less_safe, stuck, figures = judge(seed, Path([*sys.argv, scratch][3]))
            faults = [faults[0] + less_safe, faults[1] + stuck]
            print(f"{seed},{figures},{'less safe' if less_safe else 'stuck' * stuck}", flush=True)
    print(f"of {count} systems, {faults[0]} were less safe and {faults[1]} stuck", file=sys.stderr)
    return int(any(faults))


if __name__ == "__main__":
    sys.exit(main())
