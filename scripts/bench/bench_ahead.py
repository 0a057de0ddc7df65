"""The look-ahead: each preset's steps beside its sample time."""

import array
import csv
import io
import json
import statistics
import tempfile
from pathlib import Path

from harness import BIN, BUILD, COMMIT, build_earlier, compare, output


def train(build: Path, preset: str, folder: Path) -> Path:
    robot = ("-c", preset, "--plant-seed", 1)
    output(build / "bin/dacbarf", *robot, "--runs", 0, "--no-report", "-o", folder)
    return folder / "model.json"


def record(preset: str, model: Path, rows: Path, *options: str) -> None:
    """Writes the rows that the driver reads, from three runs."""
    system = json.loads(output(BIN / "segsim", "-c", preset, "--print-system"))
    runs = ("--plant-seed", 1, "-m", model, "--runs", 3)
    log = output(BIN / "segsim", "-c", preset, *runs, *options)
    columns = ["t", *system["states"], *(f"{name}_des" for name in system["inputs"])]
    values = (float(row[name]) for row in csv.DictReader(io.StringIO(log)) for name in columns)
    rows.write_bytes(array.array("d", values).tobytes())


def time_steps(build: Path, preset: str, rows: Path, model: Path) -> list[float]:
    """The mean step, the slowest, and the median if that driver gives one."""
    first, *rest = output(build / "bench/step", preset, "guarded", rows, model).splitlines()
    *passes, slowest = map(float, first.split())
    return [statistics.median(passes), slowest, *map(float, rest[:1])]


def measure(preset: str, folder: Path) -> None:
    dt = json.loads(output(BIN / "segsim", "-c", preset, "--print-system"))["dt"]
    train(BUILD, preset, folder)
    record(preset, folder / "model.json", folder / "rows", "--hostile")
    _, slowest, median = time_steps(BUILD, preset, folder / "rows", folder / "model.json")
    compare(f"{preset} median", "the sample", median, dt)
    compare(f"{preset} slowest", "the sample", slowest, dt)


def beside_one_step(model: Path, folder: Path) -> None:
    """The Segway's steps beside those of a filter that looked one sample ahead."""
    earlier = build_earlier(folder)
    its_model, rows = train(earlier, "segway", folder / "out"), folder / "rows"
    for commands, options in (("usual", ()), ("hostile", ("--hostile",))):
        record("segway", model, rows, *options)
        mean, _, median = time_steps(BUILD, "segway", rows, model)
        theirs = time_steps(earlier, "segway", rows, its_model)[0]
        compare(f"segway {commands} median", f"{COMMIT} mean", median, theirs)
        compare(f"segway {commands} mean", f"{COMMIT} mean", mean, theirs)


def main() -> None:
    listed = (line.split() for line in output(BIN / "segsim", "--presets").splitlines())
    with tempfile.TemporaryDirectory() as name:
        for preset in (preset for preset, kind in listed if kind == "system"):
            measure(preset, Path(name, preset))
        beside_one_step(Path(name, "segway/model.json"), Path(name))


if __name__ == "__main__":
    main()
