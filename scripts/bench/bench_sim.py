"""The Segway under held PD control, against SciPy's solve_ivp at equal accuracy.

Each side takes the loosest tolerance that keeps every state at every sample within ACCURACY of a
far tighter solution. SciPy is timed with the fastest of its methods.
"""

import json
import math
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from harness import BIN, agree, compare, output, seconds
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array: TypeAlias = NDArray[np.float64]

ACCURACY = 1e-6
TOLERANCES = [10.0**-digits for digits in range(5, 11)]
METHODS = ("RK45", "DOP853", "LSODA")
START = {"x": 0.0, "v": 0.2, "theta": 0.2, "omega": 0.1}
RUNS = 200
ROUNDS = 7

SEGSIM = (str(BIN / "segsim"), "-c", "segway")
SYSTEM = json.loads(output(*SEGSIM, "--print-system"))


def make_rates(p: dict[str, float]) -> Callable[[float, Array, float], list[float]]:
    """The preset's dynamics, on Python floats and with the constants worked out once."""
    radius, gear, g, dry = p["radius"], p["gear"], p["g"], 2 * p["dry_friction"]
    mass = p["body_mass"] + 2 * p["wheel_mass"] + 2 * p["wheel_inertia"] / radius**2
    inertia = p["body_inertia"] + p["body_mass"] * (p["com_x"] ** 2 + p["com_z"] ** 2)
    moment_x, moment_z = p["body_mass"] * p["com_x"], p["body_mass"] * p["com_z"]
    motor = 2 * p["torque_constant"] / p["resistance"]
    drive = motor * p["battery"]
    drag = gear * (motor * p["torque_constant"] + 2 * p["viscous_friction"])

    def rates(_t: float, state: Array, u: float) -> list[float]:
        _, v, theta, omega = state.tolist()
        sin, cos = math.sin(theta), math.cos(theta)
        rise, reach = moment_z * cos - moment_x * sin, moment_x * cos + moment_z * sin
        spin = v / radius - omega
        torque = drive * u - drag * spin - dry * math.tanh(1000 * spin)
        push, tip = gear * torque / radius + reach * omega * omega, g * reach - torque
        det = mass * inertia - rise * rise
        return [v, (inertia * push - rise * tip) / det, omega, (mass * tip - rise * push) / det]

    return rates


def run_scipy(method: str, tolerance: float) -> Array:
    """One call a sample, since the input jumps between samples."""
    dt, upright = SYSTEM["dt"], SYSTEM["parameters"]["theta_e"]
    rates = make_rates(SYSTEM["parameters"])
    # Offering the whole sample spares the explicit methods their search for a first step.
    first_step = None if method == "LSODA" else dt
    options = {"rtol": tolerance, "atol": tolerance / 10, "first_step": first_step}
    states = [np.array(list(START.values()))]
    for _ in range(round(SYSTEM["duration"] / dt)):
        _, v, theta, omega = states[-1].tolist()
        u = min(max(1.6 * (theta - upright) + v + 0.6 * omega, -1.0), 1.0)
        states.append(solve_ivp(rates, (0, dt), states[-1], method, args=(u,), **options).y[:, -1])
    return np.array(states)


def command(tolerance: float, *more: str) -> list[str]:
    start = ",".join(f"{name}={value}" for name, value in START.items())
    return [*SEGSIM, "--no-filter", "--x0", start, "--tolerance", str(tolerance), *more]


def run_ours(tolerance: float) -> Array:
    rows = output(*command(tolerance)).splitlines()
    return np.loadtxt(rows, delimiter=",", skiprows=1, usecols=(2, 3, 4, 5))


def time_ours(tolerance: float, *more: str) -> float:
    """Seconds for each run, with the start of the process and the writing of its output."""
    words = command(tolerance, "--threads", "1", "--runs", str(RUNS), *more)
    work = partial(subprocess.run, words, check=True, stdout=subprocess.DEVNULL)
    return seconds(work) / RUNS


def loosest(name: str, run: Callable[[float], Array], reference: Array) -> float:
    for tolerance in TOLERANCES:
        error = float(np.abs(run(tolerance) - reference).max())
        if error <= ACCURACY:
            print(f"  {name}: tolerance {tolerance:g}, largest error {error:.2g}")
            return tolerance
    sys.exit(f"bench: {name} does not reach {ACCURACY:g}")


def main() -> None:
    reference = run_scipy("DOP853", 1e-12)
    agree("simulation", float(np.abs(run_ours(1e-12) - reference).max()), 1e-9)
    tolerance = loosest("segsim", run_ours, reference)
    peers = {
        method: partial(run_scipy, method, loosest(method, partial(run_scipy, method), reference))
        for method in METHODS
    }
    best = min(peers, key=lambda method: seconds(peers[method]))
    # In turns, so that a change in the machine's speed reaches both sides.
    rounds = [
        (seconds(peers[best]), time_ours(tolerance, "--summary"), time_ours(tolerance))
        for _ in range(ROUNDS)
    ]
    theirs, summary, written = np.median(rounds, axis=0)
    compare("simulation, summary", f"SciPy {best}", summary, theirs)
    compare("simulation, CSV written", f"SciPy {best}", written, theirs)


if __name__ == "__main__":
    main()
