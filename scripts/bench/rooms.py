"""usage: rooms.py [hits | door | people] [SEED]

The rover preset with its scanner, judged on the true walls and people. `hits` gives it 20 hostile
runs in each of 100 cluttered rooms. `door` times a sensible operator through a door that is 10 cm
wider than it. `people` drives it to and fro among 20 who walk, and take no notice of it.
"""

import csv
import io
import json
import math
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from harness import BIN, output

CELL, SIDE = 0.05, 160  # metres, and cells
RADIUS, PERSON = 0.25, 0.25
Box = tuple[float, float, float, float]  # its centre, and half of each side


def draw(boxes: list[Box], posts: list[tuple[float, float, float]]) -> dict[str, Any]:
    def cell(x: float, y: float) -> str:
        is_box = any(abs(x - a) < w and abs(y - b) < h for a, b, w, h in boxes)
        return "#" if is_box or any(math.hypot(x - a, y - b) < r for a, b, r in posts) else "."

    places = [(k + 0.5 - SIDE / 2) * CELL for k in range(SIDE)]
    rows = ["".join(cell(x, y) for x in places) for y in reversed(places)]
    return {"resolution": CELL, "origin": [-SIDE * CELL / 2] * 2, "rows": rows}


def rover(world: dict[str, Any]) -> dict[str, Any]:
    system: dict[str, Any] = json.loads(output(BIN / "segsim", "-c", "rover", "--print-system"))
    system["clouds"]["scan"]["world"] = world
    return system


def simulate(path: Path, system: dict[str, Any], *options: object) -> list[dict[str, str]]:
    path.write_text(json.dumps(system))
    return list(csv.DictReader(io.StringIO(output(BIN / "segsim", "-c", path, *options))))


def hits(path: Path, seed: int) -> int:
    """The thinnest post is a single cell."""
    runs = []
    for number in range(100):
        rng = random.Random(f"{seed} {number}")
        places = [(rng.uniform(-4, 4), rng.uniform(-4, 4)) for _ in range(30)]
        boxes = [(*at, rng.uniform(0.03, 0.6), rng.uniform(0.03, 0.6)) for at in places[:14]]
        posts = [(*at, rng.uniform(0.036, 0.2)) for at in places[14:]]
        seeds = ("--seed", seed + number, "--plant-seed", seed + number)
        runs += simulate(
            path, rover(draw(boxes, posts)), "--hostile", "--runs=20", "--summary", *seeds
        )
    least = sorted(float(run["min_h"]) for run in runs)
    infeasible = sum(int(run["infeasible_rows"]) for run in runs)
    count = sum(gap < 0 for gap in least)
    print(f"{count} of {len(runs)} runs hit; {infeasible} steps were infeasible")
    print(f"nearest {least[0]:.4f} m, and {least[len(least) // 2]:.4f} m in the median run")
    return count


def door(path: Path, seed: int) -> int:
    """The operator steers for the door's middle line, from up to 0.3 m off it."""
    half = RADIUS + 0.05
    system = rover(draw([(0, y * (half + 2), 0.1, 2) for y in (-1, 1)], []))
    system["controller"] = {"v": 0.7, "w": "3*(atan(-2*y) - yaw)"}
    system |= {"initial": {"x": -2.5, "y": [-0.3, 0.3], "yaw": [-0.3, 0.3]}, "duration": 12}

    def seconds(*options: str) -> list[float]:
        rows = simulate(path, system, "--runs=100", "--seed", seed, *options)
        past = {row["run"]: float(row["t"]) for row in reversed(rows) if float(row["x"]) > 1}
        return [past.get(str(run), math.inf) for run in range(1, 101)]

    ratios = sorted(a / b for a, b in zip(seconds(), seconds("--no-filter"), strict=True))
    print(
        f"of the unfiltered time: {ratios[50]:.3f} in the median run, and {ratios[-1]:.3f} at most"
    )
    return ratios[-1] > 1.1


class Crowd:
    """Each walks at 0.5 to 1.3 m/s, wanders, and turns back from the edge of a square."""

    def __init__(self, rng: random.Random) -> None:
        self.rng = rng
        self.people: list[list[float]] = []
        while len(self.people) < 20:
            x, y = rng.uniform(-6, 6), rng.uniform(-6, 6)
            if math.hypot(x + 5, y) > 2:
                self.people.append([x, y, rng.uniform(0, math.tau), rng.uniform(0.5, 1.3), 0])

    def walk(self, dt: float) -> None:
        for person in self.people:
            x, y, way, speed, turn = person
            turn = max(-0.5, min(0.5, turn + self.rng.gauss(0, 0.5 * dt**0.5)))
            if max(abs(x), abs(y)) > 6:
                turn = math.copysign(0.8, math.remainder(math.atan2(-y, -x) - way, math.tau))
            x, y = x + dt * speed * math.cos(way), y + dt * speed * math.sin(way)
            person[:] = x, y, way + dt * turn, speed, turn

    def cells(self) -> list[float]:
        return [
            cell
            for x, y, a, v, _ in self.people
            for cell in (x, y, v * math.cos(a), v * math.sin(a))
        ]


def cross(tool: Any, answers: Any, number: int, crowd: Crowd) -> tuple[float, int, int]:
    """For a minute. Gives the way that it made, how many it touched, and moved towards."""
    x, y, yaw, goal, way, dt = -5.0, 0.0, 0.0, 5.0, 0.0, 0.05
    touched: set[int] = set()
    struck: set[int] = set()
    for k in range(1200):
        goal *= -1 if math.hypot(goal - x, y) < 0.5 else 1
        off = math.remainder(math.atan2(-y, goal - x) - yaw, math.tau)
        wish = max(0, math.cos(off)), max(-2, min(2, 3 * off))
        cloud = crowd.cells() if k % 2 == 0 else []
        print(
            number,
            k * dt,
            x,
            y,
            yaw,
            *wish,
            *cloud,
            *[""] * (80 - len(cloud)),
            sep=",",
            file=tool.stdin,
            flush=True,
        )
        answer = next(answers)
        v, w = float(answer["v"]), float(answer["w"])
        vx, vy = v * math.cos(yaw + w * dt / 2), v * math.sin(yaw + w * dt / 2)
        x, y, yaw, way = x + vx * dt, y + vy * dt, yaw + w * dt, way + math.copysign(dt, goal) * vx
        crowd.walk(dt)
        for who, (a, b, *_) in enumerate(crowd.people):
            if (apart := math.hypot(a - x, b - y)) < RADIUS + PERSON and who not in touched:
                touched.add(who)
                struck |= {who} if (vx * (a - x) + vy * (b - y)) / apart > 0.02 else set()
    return way, len(touched), len(struck)


def people(path: Path, seed: int) -> int:
    system = rover({})
    system["clouds"] = {
        "people": {"points": 20, "dimensions": 2, "velocities": True, "stray": 0.6, "period": 0.1}
    }
    system["barriers"]["clear"]["h"] = f"people(x, y) - radius - {PERSON}"
    path.write_text(json.dumps(system))
    names = [f"people_{axis}{k}" for k in range(20) for axis in ("x", "y", "vx", "vy")]
    command, pipe = [str(BIN / "cbfqp"), "-c", str(path)], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as tool:
        print("run,t,x,y,yaw,v_des,w_des", *names, sep=",", file=tool.stdin)
        answers = csv.DictReader(tool.stdout or [])
        runs = [cross(tool, answers, k, Crowd(random.Random(f"{seed} {k}"))) for k in range(1, 101)]
    way, touched, struck = map(sum, zip(*runs, strict=True))
    print(f"in 100 minutes, {touched} people touched it; it was moving towards {struck} of them")
    print(f"it made {way / 6000:.2f} m/s towards its goals, of 1 m/s")
    return struck


if __name__ == "__main__":
    works = {work.__name__: work for work in (hits, door, people)}
    with tempfile.TemporaryDirectory() as scratch:
        system_file, first = Path(scratch) / "rover.json", int((sys.argv[2:] or ["2037"])[0])
        sys.exit(any([works[name](system_file, first) for name in sys.argv[1:2] or works]))
