"""What the benchmarks share. run.py starts each one pinned to a core, which children inherit."""

import os
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
BUILD = TOP / os.environ.get("BUILD", "build")
BIN = BUILD / "bin"
DRIVERS = BUILD / "bench"
# A peer for what has no other; by default the commit that fixed version 1 of the formats.
COMMIT = os.environ.get("BENCH_COMMIT", "4efa608")


def output(*command: object, quiet: bool = False) -> str:
    """Runs a command, which must succeed, and gives its standard output."""
    words = [str(word) for word in command]
    errors = subprocess.DEVNULL if quiet else None
    done = subprocess.run(words, check=True, stdout=subprocess.PIPE, stderr=errors, text=True)
    return done.stdout


def build_earlier(folder: Path) -> Path:
    """Builds the tools and the step's driver as they were at COMMIT. Gives their build folder."""
    command = ["git", "-C", str(TOP), "archive", COMMIT]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"bench: this needs a git checkout that has the commit {COMMIT}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    output("make", "-s", "-C", folder, "BUILD=build", "all", "build/bench/step")
    return folder / "build"


def cpu_clock() -> float:
    """Processor seconds of this process and of the children that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def seconds(work: Callable[[], object]) -> float:
    """The processor time of one call: on one core it is the wall time, less other programs'."""
    start = cpu_clock()
    work()
    return cpu_clock() - start


def median_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    return statistics.median(seconds(work) for _ in range(repeats))


@contextmanager
def all_cores() -> Iterator[int]:
    """Lifts the pinning, for work that is about several cores. Gives their number."""
    pinned = os.sched_getaffinity(0)
    listed = os.environ.get("BENCH_CORES")
    cores = {int(core) for core in listed.split(",")} if listed else pinned
    os.sched_setaffinity(0, cores)
    try:
        yield len(cores)
    finally:
        os.sched_setaffinity(0, pinned)


def agree(what: str, difference: float, tolerance: float) -> None:
    """Ends the benchmark unless the answers agree: a time for a wrong answer means nothing."""
    if not abs(difference) <= tolerance:
        sys.exit(f"bench: {what}: the answers differ by {difference:.3g}, over {tolerance:.3g}")


def duration(time_s: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6)):
        if time_s >= size:
            return f"{time_s / size:.4g} {unit}"
    return f"{time_s / 1e-9:.4g} ns"


def compare(work: str, peer: str, ours: float, theirs: float) -> None:
    """Prints two times in seconds, and how many times faster ours is."""
    times = f"ours {duration(ours):>9}  {peer:<14} {duration(theirs):>9}"
    print(f"{work:<24} {times} {theirs / ours:7.2f} times", flush=True)
