"""Training two networks on 15,000 rows, against Keras, PyTorch, JAX and CBLAS; and its growth."""

import json
import statistics
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from harness import BIN, DRIVERS, agree, compare, cpu_clock, duration, output
from training_peers import (
    FEATURES,
    JaxTrainer,
    KerasTrainer,
    Samples,
    TorchTrainer,
    mean_error,
)

ROWS, BATCH, EPOCHS = 15_000, 64, 10
SEEDS = (1001, 1002, 1003)
LOSS_TOLERANCE = 0.15  # relative: the sides draw different weights and orders


@dataclass
class Result:
    seconds: float
    loss: float
    peak: float = 0


def make_table(path: Path) -> Samples:
    """A smooth a and b with noise, already scaled, so that every side sees the same numbers."""
    rng = np.random.default_rng(1000)
    z, u = rng.normal(size=(ROWS, FEATURES)), rng.normal(size=(ROWS, 1))
    z, u = (z - z.mean(0)) / z.std(0), u / np.sqrt(np.mean(u**2))
    b, a = np.sin(z[:, :1]) + 0.5 * z[:, 1:2] * z[:, 2:3], 0.5 + np.tanh(z[:, 3:4])
    y = b + a * u + rng.normal(0, 0.1, u.shape)
    y /= np.sqrt(np.mean(y**2))
    np.concatenate([z.ravel(), u.ravel(), y.ravel()]).tofile(path)
    return Samples(*(column.astype(np.float32) for column in (z, u, y)))


def medians(results: list[Result]) -> Result:
    return Result(
        statistics.median(result.seconds for result in results),
        statistics.median(result.loss for result in results),
        statistics.median(result.peak for result in results),
    )


def run_ours(table: Path, hidden: Sequence[int], *more: object) -> Result:
    command = [DRIVERS / "train", "--table", table, "--rows", ROWS, "--epochs", EPOCHS]
    command += ["--batch", BATCH, "--depth", len(hidden), "--width", hidden[0], *more]
    return medians([Result(**json.loads(output(*command, "--seed", seed))) for seed in SEEDS])


def run_peer(trainer: Any, data: Samples) -> Result:
    results = []
    for seed in SEEDS:
        start = cpu_clock()
        nets = trainer.fit(data, EPOCHS, seed)
        results.append(Result(cpu_clock() - start, mean_error(nets, data)))
    return medians(results)


def multiply_adds(hidden: Sequence[int]) -> int:
    """Of plain backpropagation: a weight is used forward, for its gradient, and to pass back."""
    weights = [inputs * units for inputs, units in pairwise([FEATURES, *hidden, 1])]
    return 2 * (3 * sum(weights) - weights[0]) * ROWS * EPOCHS


def race_peers(table: Path, data: Samples, hidden: Sequence[int]) -> None:
    work = f"train {','.join(map(str, hidden))}"
    peers = {
        "Keras": KerasTrainer(hidden, BATCH, data, plain=True),
        "Keras, grouped": KerasTrainer(hidden, BATCH, data),
        "PyTorch": TorchTrainer(hidden, BATCH, data),
        "JAX scan": JaxTrainer(hidden, BATCH, data),
    }
    losses = []
    for name, trainer in peers.items():
        # Ours is timed beside each peer, in case the machine's speed drifts.
        theirs, ours = run_peer(trainer, data), run_ours(table, hidden)
        agree(f"{work}, {name}", theirs.loss / ours.loss - 1, LOSS_TOLERANCE)
        compare(work, name, ours.seconds, theirs.seconds)
        losses.append(f"{name} {theirs.loss:.3f}")
    print(f"  loss: ours {ours.loss:.3f}; {'; '.join(losses)}")
    rate = multiply_adds(hidden) / ours.seconds
    print(f"  {rate / ours.peak:.0%} of the peak, {ours.peak / 1e9:.1f} G multiply-adds a second")


def race_kernels(table: Path, hidden: Sequence[int], batch: int) -> None:
    *others, default = output(DRIVERS / "train", "--kernels").split()
    work = f"{default} {','.join(map(str, hidden))} batch {batch}"
    ours = run_ours(table, hidden, "--batch", batch)
    for kernel in others:
        theirs = run_ours(table, hidden, "--batch", batch, "--kernel", kernel)
        # At a batch of one, the last few steps move the loss by tens of percent.
        agree(f"{work}, {kernel}", theirs.loss / ours.loss - 1, 0.01 if batch > 1 else 0.5)
        compare(work, kernel, ours.seconds, theirs.seconds)


def make_dataset(path: Path, runs: int) -> int:
    script = """segsim -c segway --plant segway-bench --dither auto --seed 1000 --runs "$1" |
        cbfdiff -c segway | tee "$2" | wc -l"""
    return int(output("bash", "-eo", "pipefail", "-c", script, "-", runs, path)) - 1


def measure_fit(dataset: Path, method: str) -> tuple[float, float]:
    """Seconds and bytes. GNU time starts the fit, or it would be charged this process's memory."""
    command = ["time", "-f", "%M", BIN / "cbffit", "-c", "segway", "--method", method, dataset]
    start = cpu_clock()
    done = subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True)
    return cpu_clock() - start, 1024 * float(done.stderr.split()[-1])


def show_growth(folder: Path) -> None:
    dataset = folder / "dataset.csv"
    for runs in (10, 100, 1000):
        rows = make_dataset(dataset, runs)
        for method in ("paper", "guarded"):
            seconds, size = measure_fit(dataset, method)
            print(
                f"cbffit {method:<8} {rows:>8} rows {duration(seconds):>9} {size / 2**20:6.1f} MiB"
                f"   a row: {duration(seconds / rows):>9} {size / rows:4.0f} bytes",
                flush=True,
            )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        table = Path(name) / "table"
        data = make_table(table)
        race_peers(table, data, [200])
        race_peers(table, data, [50, 50])
        for hidden, batch in (([200], BATCH), ([200], 1), ([50, 50], BATCH)):
            race_kernels(table, hidden, batch)
        show_growth(Path(name))


if __name__ == "__main__":
    main()
