"""The filter with "alpha": "auto" beside the best that any could do: a viability kernel's.

Starts are drawn evenly from the kernel, and one counts as safe if three hostile runs from it are.
Reach is the number of the kernel's cells that hostile runs from the system's own start visit, over
the number that the same commands visit under the kernel's filter. Both filters know the plant.
"""

import io
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import BIN, output
from kernel import Array, Kernel

STARTS, REACH_RUNS, REACH_SAMPLES = 300, 150, 1000
POLE_PUSH = "(u + m*l*w^2*sin(th))/(M + m)"
POLE_TIP = f"(9.81*sin(th) - cos(th)*{POLE_PUSH})/(l*(4/3 - m*cos(th)^2/(M + m)))"

# By name: the system; the grid, with the samples that an input is held and the rounds; and the
# cells of the reach along each axis.
ROBOTS: dict[str, tuple[dict[str, Any], tuple[Any, int, int], int]] = {
    "double integrator": (
        {
            "dynamics": {"x": "v", "v": "u"},
            "barriers": {"ends": "1 - abs(x)"},
            "limits": {"u": [-1, 1]},
            "dt": 0.02,
            "duration": 5,
        },
        ([(-1.1, 1.1, 401), (-2.2, 2.2, 401)], 4, 40),
        40,
    ),
    "weak pendulum": (
        {
            "dynamics": {"th": "w", "w": "9.81*sin(th) + u"},
            "barriers": {"tilt": "0.6 - abs(th)"},
            "limits": {"u": [-3, 3]},
            "dt": 0.02,
            "duration": 5,
        },
        ([(-0.7, 0.7, 401), (-3.2, 3.2, 401)], 3, 60),
        40,
    ),
    "cart-pole": (
        {
            "parameters": {"M": 1, "m": 0.1, "l": 0.5},
            "dynamics": {
                "x": "v",
                "v": f"{POLE_PUSH} - m*l*cos(th)*{POLE_TIP}/(M + m)",
                "th": "w",
                "w": POLE_TIP,
            },
            "barriers": {"track": "1 - abs(x)", "tilt": "1 - abs(th)/0.2"},
            "limits": {"u": [-10, 10]},
            "dt": 0.02,
            "duration": 5,
        },
        ([(-1.1, 1.1, 31), (-4.5, 4.5, 41), (-0.22, 0.22, 23), (-3.8, 3.8, 41)], 4, 35),
        10,
    ),
    "pillar": (
        {
            "dynamics": {"x": "cos(th)", "y": "sin(th)", "th": "u"},
            "angles": ["th"],
            "barriers": {"post": "hypot(x, y) - 1", "wx": "4 - abs(x)", "wy": "4 - abs(y)"},
            "limits": {"u": [-1, 1]},
            "initial": {"x": -2.5, "th": 1.57},
            "dt": 0.05,
            "duration": 15,
        },
        ([(-4.2, 4.2, 113), (-4.2, 4.2, 113), (-np.pi, np.pi, 73)], 7, 30),
        16,
    ),
}


def whole_system(parts: dict[str, Any]) -> dict[str, Any]:
    barriers = {name: {"h": h, "alpha": "auto"} for name, h in parts["barriers"].items()}
    named = {"format": "system/1", "states": list(parts["dynamics"]), "inputs": ["u"]}
    return named | parts | {"barriers": barriers}


def simulate(path: Path, *options: object) -> pd.DataFrame:
    log = output(BIN / "segsim", "-c", path, "--hostile", *options, quiet=True)
    return pd.read_csv(io.StringIO(log))


def safe_starts(kernel: Kernel, path: Path, seed: int) -> int:
    drawn = np.random.default_rng(seed).uniform(
        kernel.low, kernel.high, (100 * STARTS, len(kernel.low))
    )
    safe = 0
    for index, start in enumerate(drawn[kernel.at(drawn) >= 0][:STARTS]):
        x0 = ",".join(f"{n}={v}" for n, v in zip(kernel.system["states"], start, strict=True))
        runs = simulate(path, "--x0", x0, "--runs", 3, "--seed", seed + index, "--summary")
        safe += runs["min_h"].min() >= 0
    return safe


def cells_visited(kernel: Kernel, states: Array, cells: int) -> int:
    inside = states[kernel.at(states) >= 0]
    return len(np.unique((kernel.shares(inside) * cells).astype(int), axis=0))


def reach(kernel: Kernel, path: Path, cells: int, seed: int) -> tuple[float, int]:
    """With the runs of ours that were unsafe."""
    system = kernel.system
    longer = f"duration={REACH_SAMPLES * system['dt']}"
    rows = simulate(path, "--runs", REACH_RUNS, "--seed", seed, "--set", longer)
    ours = rows[system["states"]].to_numpy().reshape(REACH_RUNS, -1, len(system["states"]))
    best = kernel.run(ours[:, 0], rows["u_des"].to_numpy().reshape(REACH_RUNS, -1).T)
    share = cells_visited(kernel, ours, cells) / cells_visited(kernel, best, cells)
    return share, int((kernel.h(ours).min(1) < 0).sum())


def main(folder: Path, seed: int) -> None:
    for name, (parts, grid, cells) in ROBOTS.items():
        system, path = whole_system(parts), folder / "system.json"
        path.write_text(json.dumps(system))
        kernel = Kernel(system, *grid)
        safe, (share, unsafe) = safe_starts(kernel, path, seed), reach(kernel, path, cells, seed)
        print(
            f"{name:<18} safe from {safe} of {STARTS} starts ({safe / STARTS:.1%}); reach "
            f"{share:.1%}, with {unsafe} of {REACH_RUNS} runs unsafe",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 2028)
