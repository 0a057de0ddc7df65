"""usage: recoverable.py [STARTS [SEED]]

How timid the look-ahead is: of the starts from which any controller could keep an axis between its
stops, the share from which the filter does, while the operator holds the input at a limit. The axes
are driven by their acceleration and by their jerk. The tools must be on PATH; SciPy is needed.
"""

import csv
import io
import json
import random
import sys
from pathlib import Path
from typing import Any

import numpy as np
from harness import TOP, output
from scipy.linalg import expm
from scipy.optimize import linprog

SYSTEMS = TOP / "testdata/systems"
# By axis: its stops, and the speed and acceleration beyond which no start can be saved.
AXES: dict[str, tuple[tuple[float, float], list[float]]] = {
    "joint": ((-3, 2), [6.4]),
    "jerk": ((-2, 1), [20, 34]),
}
PIECES, PIECE_SECONDS = 150, 0.02


def recoverable(start: list[float], stops: tuple[float, float], limit: float) -> bool:
    """Whether some input, held over short pieces, brings the axis to rest between its stops."""
    order = len(start)
    step = expm(np.eye(order + 1, k=1) * PIECE_SECONDS)
    state = np.zeros((order, 1 + PIECES))  # as a function of 1 and the inputs
    state[:, 0] = start
    positions = []
    for piece in range(PIECES):
        state = step[:order, :order] @ state
        state[:, 1 + piece] = step[:order, order]
        positions.append(state[0])
    path = np.array(positions)
    found = linprog(
        np.zeros(PIECES),
        np.vstack([path[:, 1:], -path[:, 1:]]),
        np.concatenate([stops[1] - path[:, 0], path[:, 0] - stops[0]]),
        state[1:, 1:],
        -state[1:, 0],
        (-limit, limit),
    )
    return bool(found.status == 0)


def is_kept(path: Path, system: dict[str, Any], start: list[float], push: float) -> bool:
    x0 = ",".join(f"{name}={value}" for name, value in zip(system["states"], start, strict=True))
    held = f"controller.{system['inputs'][0]}={push}"
    options = ("--x0", x0, "--set", held, "--set", "duration=3", "--summary")
    row = next(csv.DictReader(io.StringIO(output("segsim", "-c", path, *options))))
    return float(row["min_h"]) >= 0


def main() -> None:
    count, seed = (int(word) for word in [*sys.argv[1:], *["200", "2026"][len(sys.argv) - 1 :]])
    for name, (stops, ranges) in AXES.items():
        path, rng = SYSTEMS / f"{name}.json", random.Random(seed)
        system = json.loads(path.read_text())
        limit = system["limits"][system["inputs"][0]][1]
        kept: list[bool] = []
        while len(kept) < count:
            start = [rng.uniform(*stops), *(rng.uniform(-most, most) for most in ranges)]
            if recoverable(start, stops, limit):
                kept.append(is_kept(path, system, start, rng.choice([-limit, limit])))
        print(f"{name}: safe from {sum(kept)} of {count} starts that can be saved")


if __name__ == "__main__":
    main()
