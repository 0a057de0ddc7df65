"""Ten episodes of the method `paper`, against the same loop written with Keras and SciPy.

The peer's filter runs the networks in NumPy and solves its one-input QP in closed form, both far
quicker than calling Keras or a solver for each sample.
"""

import json
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from bench_sim import SEGSIM, SYSTEM, make_rates
from harness import BIN, agree, compare, cpu_clock, duration, median_seconds, output
from scipy.integrate import solve_ivp
from training_peers import FEATURES, KerasTrainer, Samples, run_net

EPISODES, EPOCHS, SEED, PLANT = 10, 10, 1000, "segway-bench"
DT, P = SYSTEM["dt"], SYSTEM["parameters"]
STEPS = round(SYSTEM["duration"] / DT)
ALPHA = SYSTEM["barriers"]["tilt"]["alpha"]

nominal_rates = make_rates(P)
true_rates = make_rates(
    P | json.loads(output(SEGSIM[0], "-c", PLANT, "--print-system"))["parameters"]
)


@dataclass
class Learned:
    nets: Any
    shift: np.ndarray
    scale: np.ndarray
    input_size: float
    target_size: float

    def terms(self, features: np.ndarray) -> list[np.ndarray]:
        """b and a, in the system's units."""
        z = (features - self.shift) * self.scale
        b, a = (self.target_size * run_net(net, z)[..., 0] for net in self.nets)
        return [b, a / self.input_size]


def nearest_safe(desired: float, drift: float, gain: float) -> float:
    """The input nearest the desired one with drift + gain u >= 0, or nearest to that."""
    u = min(max(desired, -1.0), 1.0)
    return u if drift + gain * u >= 0 or gain == 0 else min(max(-drift / gain, -1.0), 1.0)


def control(state: np.ndarray, learned: Learned | None, trust: float) -> list[float]:
    """A row of the log: the features, u, h and the nominal dh/dt."""
    x, v, theta, omega = state.tolist()
    lean = theta - P["theta_e"]
    features = [x, v, theta, omega, 0, 0, -lean, -P["c"] * omega]
    h = (P["theta_max"] ** 2 - lean**2 - P["c"] * omega**2) / 2
    idle, full = nominal_rates(0, state, 0)[3], nominal_rates(0, state, 1)[3]
    drift, gain = -lean * omega + features[7] * idle, features[7] * (full - idle)
    desired = 1.6 * lean + v + 0.6 * omega
    u = nearest_safe(desired, drift + ALPHA * h, gain)
    if learned:
        b, a = map(float, learned.terms(np.array(features)))
        u += trust * (nearest_safe(desired, drift + b + ALPHA * h, gain + a) - u)
    return [*features, u, h, drift + gain * u]


def experiment(state: np.ndarray, learned: Learned | None, trust: float) -> np.ndarray:
    rows = [control(state, learned, trust)]
    for _ in range(STEPS):
        options = {"args": (rows[-1][FEATURES],), "rtol": 1e-7, "atol": 1e-8, "first_step": DT}
        state = solve_ivp(true_rates, (0, DT), state, **options).y[:, -1]
        rows.append(control(state, learned, trust))
    return np.array(rows)


def differentiate(log: np.ndarray) -> np.ndarray:
    """Rows of features, u and the error in dh/dt, by central differences."""
    hdot = (log[2:, -2] - log[:-2, -2]) / (2 * DT)
    return np.column_stack([log[1:-1, : FEATURES + 1], hdot - log[1:-1, -1]])


def fit(trainer: KerasTrainer, data: np.ndarray, seed: int) -> Learned:
    z, u, y = data[:, :FEATURES], data[:, -2:-1], data[:, -1:]
    shift, spread = z.mean(0), z.std(0)
    scale = np.divide(1, spread, out=np.zeros(FEATURES), where=spread > 0)
    input_size, target_size = (float(np.sqrt(np.mean(column**2))) for column in (u, y))
    scaled = ((z - shift) * scale, u / input_size, y / target_size)
    nets = trainer.fit(Samples(*(column.astype(np.float32) for column in scaled)), EPOCHS, seed)
    return Learned(nets, shift, scale, input_size, target_size)


def peer_loop(trainer: KerasTrainer, starts: list[np.ndarray]) -> tuple[np.ndarray, float]:
    """The first episode, and the last model's error over the nominal one's."""
    logs, learned = [], None
    for done, start in enumerate(starts):
        logs.append(experiment(start, learned, done / EPISODES))
        data = np.vstack([differentiate(log) for log in logs])
        learned = fit(trainer, data, SEED + done)
    assert learned
    b, a = learned.terms(data[:, :FEATURES])
    return logs[0], np.abs(b + a * data[:, -2] - data[:, -1]).mean() / np.abs(data[:, -1]).mean()


def our_loop(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    command = [BIN / "dacbarf", "-c", "segway", "--plant", PLANT, "--method", "paper"]
    command += ["--decay", "0"]  # the peer's rate is constant
    output(
        *command, "--episodes", EPISODES, "--seed", SEED, "--runs", 0, "--no-report", "-o", folder
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name) / "out"
        ours = median_seconds(lambda: our_loop(folder))
        logs = [
            np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, 3, 4, 5))
            for path in sorted(folder.glob("episode-*.csv"))
        ]
        cbffit = (BIN / "cbffit", "-c", "segway", "--method", "paper", folder / "dataset.csv")
        last_fit = median_seconds(lambda: output(*cbffit))
        score = output(*cbffit, "--score", "-m", folder / "model.json").split(",")
    our_error = float(score[-1]) / float(score[-2])

    blank = (np.zeros((STEPS - 1, columns), np.float32) for columns in (FEATURES, 1, 1))
    trainer = KerasTrainer([200], 1, Samples(*blank))
    start = cpu_clock()
    first, their_error = peer_loop(trainer, [log[0] for log in logs])
    theirs = cpu_clock() - start

    # Later the filter chatters, which magnifies any rounding.
    agree("the first 0.1 s", float(np.abs(first[:50, :4] - logs[0][:50]).max()), 1e-5)
    agree("the learned error over the nominal", our_error - their_error, 0.15)
    compare("ten episodes of paper", "Keras, SciPy", ours, theirs)
    print(f"  learned over nominal error: ours {our_error:.3f}, theirs {their_error:.3f}")
    # The fits see 1, 2, ... 10 episodes' rows.
    print(f"  of ours, the fits take about {duration(last_fit * (EPISODES + 1) / 2)}")


if __name__ == "__main__":
    main()
