"""A step that takes a new cloud, its index included, beside building SciPy's k-d tree alone."""

import io
import json
import statistics
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arms import ARMS
from harness import BIN, DRIVERS, compare, median_seconds, output
from scipy.spatial import KDTree

RNG = np.random.default_rng(2027)


def round_room(count: int) -> Any:
    """A wall and five posts, with 1 cm of noise, in no order."""
    circles = np.array([[0, 0, 4.5], *([2.5 * np.cos(a), 2.5 * np.sin(a), 0.3] for a in range(5))])
    own = circles[np.maximum(RNG.integers(-6, 6, count), 0)]
    turns = np.exp(2j * np.pi * RNG.random(count)) * (own[:, 2] + RNG.normal(0, 0.01, count))
    return own[:, :2] + np.column_stack([turns.real, turns.imag])


def table_and_wall(count: int) -> Any:
    points = RNG.uniform([-1, -1, 0], [1, 1, 1], (count, 3))
    points[::2, 2], points[1::2, 0] = -0.02, 0.6
    return points


def time_steps(folder: Path, system: dict[str, Any], points: Any, runs: int) -> list[float]:
    """The mean step, the slowest and the median, on the rows of hostile runs among those points."""
    (cloud,) = system["clouds"].values()
    cloud |= {"points": len(points), "world": points.round(4).tolist(), "period": system["dt"]}
    (path := folder / "system.json").write_text(json.dumps(system))
    log = output(BIN / "segsim", "-c", path, "--hostile", "--runs", runs, "--check")
    wishes = [f"{name}_des" for name in system["inputs"]]
    columns = ["t", *system["states"], *wishes, *system["inputs"]]
    pd.read_csv(io.StringIO(log))[columns].to_numpy().tofile(folder / "rows")
    points.tofile(folder / "cloud")
    command = [DRIVERS / "step", "--applied", path, "guarded", folder / "rows"]
    first, median, *_ = output("env", f"CLOUD={folder}/cloud", *command).splitlines()
    *passes, slowest = map(float, first.split())
    return [statistics.median(passes), slowest, float(median)]


def main(folder: Path) -> None:
    means = []
    for count, seconds in ((1000, 20), (100_000, 2)):
        rover = json.loads(output(BIN / "segsim", "-c", "rover", "--print-system"))
        points = round_room(count)
        means.append(time_steps(folder, rover | {"duration": seconds}, points, 3)[0])
        compare(
            f"{count} points",
            "SciPy's index",
            means[-1],
            median_seconds(partial(KDTree, points)),
        )
    print(f"100 times the points take {means[1] / means[0]:.0f} times as long")

    options = (
        "--cloud",
        "depth=10000,0.02",
        "--self-collision",
        "--set=dt=0.002",
        "--set=duration=3",
    )
    panda = json.loads(ARMS["panda"].write_system(folder / "panda.json", *options).read_text())
    panda["initial_where"] = f"min({', '.join('h_' + name for name in panda['barriers'])})"
    times = time_steps(folder, panda, table_and_wall(10_000), 3)
    for name, taken in zip(("mean", "slowest", "median"), times, strict=True):
        compare(f"Panda, {name}", "the sample", taken, panda["dt"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
