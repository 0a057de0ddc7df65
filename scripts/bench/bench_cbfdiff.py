"""cbfdiff against pandas with NumPy: a million rows of a trajectory in, a dataset out."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import agree, compare, cpu_clock, median_seconds, output, seconds

CBFDIFF = ["cbfdiff", "-c", "cartpole"]
STATES = ["cart_pos", "pend_pos", "cart_vel", "pend_vel"]
RUNS = 2000  # of 500 steps


def cart_acceleration(rows: pd.DataFrame, p: dict[str, float]) -> pd.Series:
    moment = p["pole_mass"] * p["pole_com"]
    mass = p["cart_mass"] + p["pole_mass"]
    inertia = p["pole_inertia"] + moment * p["pole_com"]
    sine, coupling = np.sin(rows.pend_pos), -moment * np.cos(rows.pend_pos)
    push = rows.force - p["cart_damping"] * rows.cart_vel - moment * sine * rows.pend_vel**2
    tip = p["g"] * moment * sine - p["pole_damping"] * rows.pend_vel
    return (inertia * push - coupling * tip) / (mass * inertia - coupling**2)


def pandas_dataset(log: Path, p: dict[str, float]) -> pd.DataFrame:
    """With pandas' default parser, which is its fastest, though not exact in the last digit."""
    rows = pd.read_csv(log, usecols=["run", "t", *STATES, "force"])
    dt = np.diff(rows.t, append=np.nan)
    rows.insert(2, "dt", dt)
    rows["h_track"] = p["track"] ** 2 - rows.cart_pos**2 - 0.05 * rows.cart_vel**2
    rows["hdot_track"] = np.diff(rows.h_track, append=np.nan) / dt
    acceleration = cart_acceleration(rows, p)
    rows["hdot_nominal_track"] = -rows.cart_vel * (2 * rows.cart_pos + 0.1 * acceleration)
    for state in STATES:
        rows[f"rate_{state}"] = np.diff(rows[state], append=np.nan) / dt
    return rows[np.diff(rows.run, append=-1) == 0]


def write(command: list[str], path: Path) -> None:
    with path.open("wb") as file:
        subprocess.run(command, check=True, stdout=file)


def peaks_mib(log: Path, copies: int) -> list[float]:
    """After each copy, from the live process: the figure from wait() would include this one's."""
    peaks = []
    with subprocess.Popen(CBFDIFF, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        assert process.stdin
        for _ in range(copies):
            with log.open("rb") as file:
                process.stdin.writelines(file)
            status = Path(f"/proc/{process.pid}/status").read_text()
            peaks.append(int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024)
    if process.returncode:
        sys.exit("bench: cbfdiff failed")
    return peaks


def main(folder: Path) -> None:
    log, dataset = folder / "log.csv", folder / "dataset.csv"
    write(["segsim", "-c", "cartpole", "--plant-seed", "1001", "--runs", str(RUNS)], log)
    parameters = json.loads(output(*CBFDIFF, "--print-system"))["parameters"]
    ours = median_seconds(lambda: write([*CBFDIFF, str(log)], dataset), repeats=3)

    start = cpu_clock()
    expected = pandas_dataset(log, parameters)
    computing = cpu_clock() - start
    writing = seconds(lambda: expected.to_csv(folder / "pandas.csv", index=False))

    got = pd.read_csv(dataset)
    agree("rows", len(got) - len(expected), 0)
    agree("dataset", np.abs(got[expected.columns].to_numpy() - expected.to_numpy()).max(), 1e-9)
    compare(f"cbfdiff, {len(got):,} rows", "pandas", ours, computing + writing)
    compare("the same", "pandas, no output", ours, computing)
    for copies, peak in enumerate(peaks_mib(log, 3), start=1):
        print(f"peak memory, {copies * len(got):,} rows: {peak:.1f} MiB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
