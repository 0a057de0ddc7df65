"""The guarded fit as systems grow, against the same fit at an earlier commit."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from harness import BIN, COMMIT, build_earlier, compare, median_seconds, output, seconds

STATES = (14, 28, 60)


def chain(links: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Driven pendulums joined by springs, and a plant with other inertias and with drag."""
    system: dict[str, Any] = {"format": "system/1", "states": [], "inputs": [], "dt": 0.01}
    for key in "parameters dynamics controller limits initial uncertain".split():
        system[key] = {}
    plant: dict[str, Any] = {"format": "plant/1", "parameters": {}, "dynamics": {}}
    for k in range(links):
        q, v, u, inertia = f"q{k}", f"v{k}", f"u{k}", f"inertia{k}"
        springs = "".join(f" + 2*(q{j} - {q})" for j in (k - 1, k + 1) if 0 <= j < links)
        torque = f"{u} - 3*sin({q}) - 0.2*{v}{springs}"
        system["states"] += [q, v]
        system["inputs"].append(u)
        system["dynamics"] |= {q: v, v: f"({torque})/{inertia}"}
        system["controller"][u] = f"8*(0.6*sin({1 + k / links:.3f}*t + {k}) - {q}) - 2*{v}"
        system["limits"][u], system["initial"][q] = [-20, 20], [-0.3, 0.3]
        system["parameters"][inertia], system["uncertain"][inertia] = 1, 0.3
        plant["parameters"][inertia] = 0.8 + 0.4 * (7 * k % links) / links
        plant["dynamics"][v] = f"({torque} - 0.3*{v}*abs({v}))/{inertia}"
    system["barriers"] = {"bowl": {"h": "1 - q0^2 - 0.1*v0^2", "alpha": 3}}
    return system | {"duration": 5}, plant


def measure(states: int, earlier: Path, folder: Path) -> None:
    system, plant, log = folder / "system.json", folder / "plant.json", folder / "log.csv"
    for path, document in zip((system, plant), chain(states // 2), strict=True):
        path.write_text(json.dumps(document))
    data, held_out = folder / "data.csv", folder / "held-out.csv"
    for seed, path in enumerate((data, held_out)):
        runs = ("--runs", 10, "--seed", seed, "--dither", "auto")
        log.write_text(output(BIN / "segsim", "-c", system, "--plant", plant, *runs))
        path.write_text(output(BIN / "cbfdiff", "-c", system, log))

    def fit(*command: object) -> None:
        (folder / "model.json").write_text(output(*command, "-c", system, data))

    def held_out_error() -> float:
        scoring = ("--score", "-m", folder / "model.json")
        cells = output(BIN / "cbffit", "-c", system, *scoring, held_out).split(",")
        return float(cells[-1]) / float(cells[-2])

    ours, our_error = median_seconds(lambda: fit(BIN / "cbffit", "--quiet"), 3), held_out_error()
    theirs, their_error = seconds(lambda: fit(earlier)), held_out_error()
    compare(f"fit of {states} states", COMMIT, ours, theirs)
    print(f"  learned over nominal error: ours {our_error:.3f}, theirs {their_error:.3f}")
    if our_error > their_error + 0.05:
        sys.exit("bench: the quicker fit is the worse")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        earlier = build_earlier(Path(name)) / "bin/cbffit"
        for states in STATES:
            measure(states, earlier, Path(name))


if __name__ == "__main__":
    main()
