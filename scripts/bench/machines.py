"""The filter on random machines, each from a start that is shown to be savable.

The seeds take four kinds in turn: stopping, balancing, never stopping, and thermal or fluid. A
machine is drawn again until a witness controller saves its true plant, and its commands are unsafe
with no filter. It then meets three hostile runs with no model. A row gives its unsafe runs, the
share of its samples that were infeasible, and its least h as a share of that barrier's size.

With --rewrite each machine also follows a fixed command, as it was drawn and as written in other
ways. Their reach is that least share, of the original h. `differs` lists the writings that were
unsafe or whose reach is more than 0.03 from the original's, each with its reach.

Totals go to standard error. The exit status is 1 if a run was unsafe or a writing differs. A run
that segsim cannot finish counts as unsafe. The tools must be on PATH; JOBS=1 keeps to one core.
"""

import argparse
import csv
import io
import json
import math
import os
import random
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from machine import MOST_SAMPLES, Document, Machine, is_savable
from machine_kinds import KINDS
from machine_rewrites import SHORTER, Writing, rewritings

RUNS = 3  # one at each of --hostile's paces
HOSTILE = ("--hostile", "--runs", str(RUNS))
ALIKE = 0.03  # of a barrier's size
MOST_DRAWS = 500


@dataclass
class Outcome:
    unsafe: int  # runs
    infeasible: float  # of the samples
    closest: float


@dataclass
class Result:
    seed: int
    kind: str
    name: str
    hostile: Outcome
    reach: float = math.nan
    differs: list[str] = field(default_factory=list)


class SimulationError(Exception):
    pass


def simulate(machine: Machine, way: Writing, stem: Path, *options: str) -> list[dict[str, str]]:
    """Leaves the system in STEM-NAME.json, and the plant in STEM-plant.json."""
    system, plant = (Path(f"{stem}-{name}.json") for name in (way.name, "plant"))
    system.write_text(json.dumps(way.system, indent=1) + "\n")
    plant.write_text(json.dumps(machine.plant(), indent=1) + "\n")
    command = ["segsim", "-c", str(system), "--plant", str(plant), "--threads", "1", *options]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SimulationError(f"{' '.join(command)}: {done.stderr.strip() or done.returncode}")
    return list(csv.DictReader(io.StringIO(done.stdout)))


def is_dangerous(machine: Machine, way: Writing, stem: Path, *options: str) -> bool:
    runs = simulate(machine, way, stem, "--no-filter", "--summary", *options)
    return any(run["unsafe_rows"] != "0" for run in runs)


def outcome(machine: Machine, way: Writing, stem: Path, *options: str) -> Outcome:
    """From the rows, since a summary does not say which barrier came closest. The sensors are
    perfect, so the rows hold the true states."""
    try:
        rows = simulate(machine, way, stem, *options)
    except SimulationError as error:
        print(error, file=sys.stderr)
        return Outcome(RUNS if options else 1, 0, -math.inf)
    original = machine.function(machine.rates, (way.meaning.get(x, x) for x in machine.rates))
    shares, barriers = machine.shares(), [f"h_{name}" for name in machine.barriers]
    return Outcome(
        len({row["run"] for row in rows if not all(float(row[h]) >= 0 for h in barriers)}),
        sum(row["status"] == "infeasible" for row in rows) / len(rows),
        min(min(shares(*original(*(float(row[x]) for x in machine.rates)))) for row in rows),
    )


def commanded(machine: Machine) -> Document:
    """The system with a command in t alone, since --hostile draws by the sample. Each input leans
    on one end and then on the other. A vehicle would circle under that, so it only weaves."""
    system = machine.system()
    duration = min(system["duration"], machine.dt * MOST_SAMPLES / SHORTER)
    controller = {}
    for k, (name, (low, high)) in enumerate(machine.limits.items()):
        swing = (high - low) / 2 * (0.1 if machine.turns else 1) * machine.rng.choice([-1, 1])
        wave = f"tanh(8*cos({math.pi * (1 + k / 3) / duration:.4g}*t))"
        controller[name] = f"{(low + high) / 2} + ({swing})*{wave}"
    return system | {"controller": controller, "duration": duration}


def draw(seed: int, kind: str, stem: Path) -> tuple[Machine, Writing, Writing]:
    """The family is drawn once, so that those which are hard to save are no rarer."""
    rng = random.Random(seed)
    family = rng.choice(KINDS[kind])
    for _ in range(MOST_DRAWS):
        family(machine := Machine(rng))
        plain, driven = Writing("system", machine.system()), Writing("original", commanded(machine))
        if (
            is_savable(machine)
            and is_dangerous(machine, plain, stem, *HOSTILE)
            and is_dangerous(machine, driven, stem)
        ):
            return machine, plain, driven
    raise SimulationError(f"seed {seed}: none of {MOST_DRAWS} draws was savable and in danger")


def judge(folder: Path, rewrite: bool, seed: int) -> Result:
    kind, stem = list(KINDS)[seed % len(KINDS)], folder / str(seed)
    machine, plain, driven = draw(seed, kind, stem)
    result = Result(seed, kind, machine.name, outcome(machine, plain, stem, *HOSTILE))
    for way in [driven, *rewritings(machine, driven.system)] if rewrite else []:
        found = outcome(machine, way, stem)
        if way is driven:
            result.reach = found.closest
        if found.unsafe or not abs(found.closest - result.reach) <= ALIKE:
            result.differs.append(f"{way.name}={found.closest:.3g}")
    return result


def print_totals(results: list[Result], rewrite: bool) -> None:
    for kind in [*KINDS, "all"]:
        some = [result for result in results if kind in (result.kind, "all")]
        if not some:
            continue
        unsafe = [result.hostile.unsafe for result in some]
        infeasible = sum(result.hostile.infeasible for result in some) / len(some)
        differing = sum(bool(result.differs) for result in some)
        print(
            f"{kind}: {sum(map(bool, unsafe))} of {len(some)} machines and {sum(unsafe)} of "
            f"{RUNS * len(some)} runs unsafe, {infeasible:.2%} of samples infeasible"
            + (f", {differing} differ when rewritten" if rewrite else ""),
            file=sys.stderr,
        )


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("first", metavar="FIRST_SEED", type=int)
    parser.add_argument("count", metavar="COUNT", type=int)
    parser.add_argument("--rewrite", action="store_true", help="also try the other writings")
    parser.add_argument(
        "--keep",
        metavar="DIR",
        type=Path,
        help="keep the files, for segsim -c DIR/SEED-system.json --plant DIR/SEED-plant.json "
        f"{' '.join(HOSTILE)}; a writing is DIR/SEED-NAME.json, and needs only the plant",
    )
    arguments = parser.parse_args()
    jobs = os.environ.get("JOBS") or str(os.cpu_count() or 1)
    if arguments.first < 0 or arguments.count < 1 or not jobs.isdecimal() or int(jobs) < 1:
        parser.error("FIRST_SEED must be at least 0, and COUNT and JOBS at least 1")
    arguments.jobs = int(jobs)
    return arguments


def main() -> int:
    arguments, results = parse(), []
    seeds = range(arguments.first, arguments.first + arguments.count)
    print("seed,kind,name,unsafe_runs,infeasible,closest" + ",reach,differs" * arguments.rewrite)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(arguments.jobs) as pool:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for result in pool.map(partial(judge, folder, arguments.rewrite), seeds):
            hostile = result.hostile
            print(
                f"{result.seed},{result.kind},{result.name},{hostile.unsafe},"
                f"{hostile.infeasible:.3g},{hostile.closest:.3g}"
                + f",{result.reach:.3g},{' '.join(result.differs)}"
                * arguments.rewrite,
                flush=True,
            )
            results.append(result)
    print_totals(results, arguments.rewrite)
    return int(any(result.hostile.unsafe or result.differs for result in results))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (OSError, SimulationError) as failure:
        print(f"machines.py: {failure}", file=sys.stderr)
        sys.exit(2)
