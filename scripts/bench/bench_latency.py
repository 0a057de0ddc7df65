"""segrun's latency on a pseudo-terminal, beside a bare echo's, as the device sees both.

LATENCY_SECONDS sets the length of each of the four trials.
"""

import os
import subprocess
import tempfile
from pathlib import Path

from harness import DRIVERS, agree, all_cores, duration

SECONDS = float(os.environ.get("LATENCY_SECONDS", "8"))
RATES = (500, 2000)


def trial(name: str, hertz: int, *host: object) -> float:
    """Prints a host's figures, and gives its median."""
    words = [str(word) for word in (DRIVERS / "latency", hertz, SECONDS, *host)]
    done = subprocess.run(words, check=False, capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(f"bench: {name}: {done.stderr}")
    rows, missed, *times = done.stdout.split()
    median, high, worst = (duration(float(time)) for time in times)
    print(
        f"latency {hertz:>4} Hz  {name:<7} median {median:>9}  99th {high:>9}  worst {worst:>9}"
        f"  missed {missed} of {rows}",
        flush=True,
    )
    return float(times[0])


def compare_at(hertz: int) -> None:
    system = ("-c", "segway", "--set", f"dt={1 / hertz}")
    learning = ("--plant", "segway-bench", "--episodes", 3, "-o", f"learned-{hertz}")
    words = [str(word) for word in ("dacbarf", *system, *learning)]
    subprocess.run(words, check=True, capture_output=True)
    model = ("-m", f"learned-{hertz}/model.json")

    echo = trial("echo", hertz, DRIVERS / "latency")
    patient = ("--set", f"duration={SECONDS + 1}", "--timeout", 5)
    ours = trial("segrun", hertz, "segrun", *system, *model, *patient)
    logged = len(Path("log.csv").read_text().splitlines()) - 1
    agree("rows logged", logged - int(hertz * SECONDS), 0)
    print(f"latency {hertz:>4} Hz  {ours / echo:.2f} times the echo's")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, all_cores():
        os.chdir(folder)
        for hertz in RATES:
            compare_at(hertz)


main()
