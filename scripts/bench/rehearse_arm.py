"""usage: rehearse_arm.py [RUNS [SEED]]

The Panda in MuJoCo, under hostile torques and with a load that its system knows nothing of. There
is no model, so every run is a first one. Prints a row for each, in metres and the barriers' units.
"""

import io
import sys
import tempfile
from pathlib import Path

import panda
import polars as pl
from harness import output

NEAR = 0.05


def judge(log: str) -> tuple[float, int, float, float]:
    """The lowest h, the infeasible rows, and the hand's least gaps to the table and the ball."""
    rows = pl.read_csv(io.StringIO(log), infer_schema_length=None)
    least = rows.select("^h_.*$").min().row(0, named=True)
    hand = {name: h for name, h in least.items() if name.startswith("h_panda_hand")}
    table, ball = (
        min(h for name, h in hand.items() if name.endswith(o)) for o in ("table", "ball")
    )
    return min(least.values()), int((rows["status"] == "infeasible").sum()), table, ball


def main(folder: Path, runs: int = 100, seed: int = 2031) -> int:
    system, results = panda.write_system(folder / "panda.json", *panda.SCENE), []
    print("run,lowest_h,infeasible_rows,hand_to_table,hand_to_ball")
    for run in range(1, runs + 1):
        results.append(judge(output(*panda.rehearsal(system, seed, run))))
        print(run, *(f"{value:.4g}" for value in results[-1]), sep=",", flush=True)
    lowest, _, table, ball = zip(*results, strict=True)
    print(f"{sum(h < 0 for h in lowest)} of {runs} runs unsafe", file=sys.stderr)
    for name, gaps in (("table", table), ("ball", ball)):
        near = sum(gap < NEAR for gap in gaps)
        print(f"{name}: within {NEAR} m in {near}, and {min(gaps):.2g} at least", file=sys.stderr)
    return int(min(lowest) < 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch), *map(int, sys.argv[1:3])))
