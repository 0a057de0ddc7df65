"""cbfdiff against polars: a million rows of a trajectory in, a dataset out."""

import json
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl
from harness import agree, compare, output, seconds

CBFDIFF = ["cbfdiff", "-c", "cartpole"]
STATES = ["cart_pos", "pend_pos", "cart_vel", "pend_vel"]
RUNS = 2000  # of 500 steps
REPEATS = 5


def cart_acceleration(p: dict[str, float]) -> pl.Expr:
    _, angle, speed, turning = map(pl.col, STATES)
    moment = p["pole_mass"] * p["pole_com"]
    mass = p["cart_mass"] + p["pole_mass"]
    inertia = p["pole_inertia"] + moment * p["pole_com"]
    sine, coupling = angle.sin(), -moment * angle.cos()
    push = pl.col("force") - p["cart_damping"] * speed - moment * sine * turning**2
    tip = p["g"] * moment * sine - p["pole_damping"] * turning
    return (inertia * push - coupling * tip) / (mass * inertia - coupling**2)


def polars_dataset(log: Path, p: dict[str, float]) -> pl.LazyFrame:
    """One lazy query, streamed from file to file, which is the fastest way that polars has."""
    place, speed, t = pl.col("cart_pos"), pl.col("cart_vel"), pl.col("t")

    def rate(name: str) -> pl.Expr:
        return (pl.col(name).shift(-1) - pl.col(name)) / pl.col("dt")

    columns = ["run", "t", "dt", *STATES, "force", "h_track"]
    return (
        pl.scan_csv(log)
        .with_columns(dt=t.shift(-1) - t, h_track=p["track"] ** 2 - place**2 - 0.05 * speed**2)
        .select(
            *columns,
            hdot_track=rate("h_track"),
            hdot_nominal_track=-speed * (2 * place + 0.1 * cart_acceleration(p)),
            **{f"rate_{state}": rate(state) for state in STATES},
            has_next=pl.col("run").shift(-1) == pl.col("run"),
        )
        .filter("has_next")
        .drop("has_next")
    )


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
    if pl.thread_pool_size() != 1:
        sys.exit("bench: polars must have one thread, as it does when pinned to one core")
    log, dataset, peers = folder / "log.csv", folder / "dataset.csv", folder / "polars.csv"
    write(["segsim", "-c", "cartpole", "--plant-seed", "1001", "--runs", str(RUNS)], log)
    parameters = json.loads(output(*CBFDIFF, "--print-system"))["parameters"]

    # By turns, so that a busy spell of the machine falls on both.
    ours, theirs = [], []
    for _ in range(REPEATS):
        for file in (dataset, peers):
            file.unlink(missing_ok=True)
        ours.append(seconds(lambda: write([*CBFDIFF, str(log)], dataset)))
        theirs.append(seconds(lambda: polars_dataset(log, parameters).sink_csv(peers)))

    got, expected = pl.read_csv(dataset), pl.read_csv(peers)
    agree("rows", len(got) - len(expected), 0)
    agree("dataset", abs(got.to_numpy() - expected.select(got.columns).to_numpy()).max(), 1e-9)
    medians = statistics.median(ours), statistics.median(theirs)
    compare(f"cbfdiff, {len(got):,} rows", "polars", *medians)
    for copies, peak in enumerate(peaks_mib(log, 3), start=1):
        print(f"peak memory, {copies * len(got):,} rows: {peak:.1f} MiB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
