"""usage: rehearse_arm.py ARM [RUNS [SEED]]

An arm of arms.py in MuJoCo, under hostile commands and with a load that its system knows nothing
of. There is no model, so every run is a first one. MuJoCo's contacts judge it. Prints a row for
each run, in metres and the barriers' units.
"""

import io
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
from arms import ARMS, SCENE, Arm
from harness import output

NEAR = 0.02
THINGS = {"table": "_table", "shelf": "_shelf", "ball": "_ball", "itself": r"_link\d?"}


def judge(arm: Arm, system: Path, seed: int, run: int) -> dict[str, float]:
    contacts = system.with_name(f"contacts-{run}.csv")
    log = output(*arm.rehearsal(system, seed, run, "--contacts", str(contacts)), quiet=True)
    rows, touches = pl.read_csv(io.StringIO(log), infer_schema_length=None), pl.read_csv(contacts)
    found = {
        "run": run,
        "touches": len(touches),
        "deepest": max(touches["depth"], default=0),
        "lowest_h": min(rows.select("^h_.*$").min().row(0)),
        "infeasible_rows": int((rows["status"] == "infeasible").sum()),
    }
    return found | {n: min(rows.select(f"^h_.*{end}$").min().row(0)) for n, end in THINGS.items()}


def main(folder: Path, arm: Arm, runs: int = 100, seed: int = 2036) -> int:
    system = arm.write_system(folder / "arm.json", *SCENE)
    results: list[dict[str, float]] = []
    with ThreadPoolExecutor(2) as pool:
        for found in pool.map(lambda run: judge(arm, system, seed, run), range(1, runs + 1)):
            if not results:
                print(*found, sep=",")
            print(*(f"{value:.4g}" for value in found.values()), sep=",", flush=True)
            results.append(found)
    table = pl.DataFrame(results, infer_schema_length=None)
    touched, unsafe = (table["touches"] > 0).sum(), (table["lowest_h"] < 0).sum()
    near = ", ".join(f"{name} {(table[name] < NEAR).sum()}" for name in THINGS)
    print(f"of {runs} runs, {touched} touched and {unsafe} had an h below 0", file=sys.stderr)
    print(f"{table['infeasible_rows'].sum()} infeasible steps", file=sys.stderr)
    print(f"runs with an h below {NEAR} m: {near}", file=sys.stderr)
    return int(touched > 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch), ARMS[sys.argv[1]], *map(int, sys.argv[2:4])))
