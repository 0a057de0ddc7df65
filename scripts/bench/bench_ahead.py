"""The look-ahead: a step beside the sample time, and the search beside the ten-episode loop."""

import array
import csv
import io
import json
import statistics
import tempfile
from pathlib import Path

from harness import BIN, DRIVERS, compare, duration, median_seconds, output, seconds

PRESETS = ("balancer", "quadrotor-box")


def measure(preset: str, folder: Path) -> None:
    system = json.loads(output(BIN / "segsim", "-c", preset, "--print-system"))
    robot = ("-c", preset, "--plant-seed", 1)
    episodes = (BIN / "dacbarf", *robot, "--runs", 0, "--no-report", "-o", folder)
    loop = seconds(lambda: output(*episodes))
    model = folder / "model.json"

    log = output(BIN / "segsim", *robot, "-m", model, "--hostile", "--runs", 3)
    columns = ["t", *system["states"], *(f"{name}_des" for name in system["inputs"])]
    rows = (float(row[name]) for row in csv.DictReader(io.StringIO(log)) for name in columns)
    (folder / "rows").write_bytes(array.array("d", rows).tobytes())
    times = output(DRIVERS / "step", preset, "guarded", folder / "rows", model).split()
    *passes, slowest = map(float, times)
    compare(f"{preset} step", "the sample", statistics.median(passes), system["dt"])
    print(f"  the slowest: {duration(slowest)}, {slowest / system['dt']:.1%} of the sample")

    load = (BIN / "segsim", "-c", preset, "--set", f"duration={system['dt']}")
    compare(f"{preset} search", "ten episodes", median_seconds(lambda: output(*load), 3), loop)


if __name__ == "__main__":
    for name in PRESETS:
        with tempfile.TemporaryDirectory() as scratch:
            measure(name, Path(scratch) / "out")
