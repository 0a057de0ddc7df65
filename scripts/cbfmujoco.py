#!/usr/bin/env python3
"""Makes a MuJoCo model a device for `segrun --exec` and `dacbarf --exec`. See cbfmujoco(1)."""

from __future__ import annotations

import argparse
import csv
import math
import os
import random
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "share/dacbarf"))
from mujoco_system import System, fail, say, tool  # noqa: E402

Reading = Callable[[], float]
LEAST_VERSION = (3, 3)
SWITCHES = (0.0, 0.5, 5.0)  # a second, of hostile commands, by turns


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=VALUE")
    return name, value


def amount(text: str) -> tuple[str, float]:
    name, value = pair(text)
    return name, float(value)


def locks(text: str) -> list[tuple[str, float]]:
    return [amount(one if "=" in one else one + "=0") for one in text.split(",")]


def shape(*counts: int) -> Callable[[str], tuple[str, list[float]]]:
    def numbers(text: str) -> tuple[str, list[float]]:
        name, value = pair(text)
        own = [float(number) for number in value.split(",")]
        if len(own) not in counts or not all(map(math.isfinite, own)):
            raise ValueError
        return name, own

    return numbers


def held(text: str) -> tuple[str, str, list[float]]:
    name, value = pair(text)
    return name, *shape(4, 6, 7)(value.replace(",", "=", 1))


def names(text: str) -> tuple[str, str]:
    one, other = text.split(",")
    return one, other


def seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError
    return float(text)


class Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:  # type: ignore[override]
        print(tool("segsim", "--version").replace("segsim", "cbfmujoco"), end="")
        parser.exit()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="cbfmujoco", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("model", help="an MJCF or a URDF file")
    add("-c", "--system", required=True, help="the system file or preset that the host has")
    add("--hostile", action="store_true", help="desire the ends of the limits")
    add("--servo", type=seconds, metavar="SECONDS", help="the servos' lag, within their efforts")
    add("--lock", type=locks, metavar="JOINT[=VALUE],...", help="hold these", action="extend")
    add("--contacts", metavar="FILE", help="add what touched in each run, as CSV")
    add("--check", action="store_true", help="stop with status 3 when something touches")
    parser.set_defaults(lock=[])
    kind: Callable[[str], Any]
    for options, kind, value, purpose in (
        ("--map", pair, "NAME=EXPR", "send this, in Python of t, run, data and model"),
        ("--load", amount, "BODY=KG", "fix a mass to this body"),
        ("--plane", shape(4), "NAME=X,Y,Z,D", "add a plane, as segsim takes one"),
        ("--sphere --moving-sphere", shape(4), "NAME=X,Y,Z,R", "or a sphere"),
        ("--box", shape(6, 7), "NAME=X,Y,Z,DX,DY,DZ[,YAW]", "or a box"),
        ("--hold", held, "NAME=LINK,X,Y,Z,...", "fix a sphere or a box to a link"),
        ("--allow", names, "ONE,OTHER", "these may touch"),
    ):
        add(*options.split(), type=kind, metavar=value, help=purpose, action="append", default=[])
    add("--version", action=Version, nargs=0, help="print the version")
    return parser.parse_args()


def load_robot(options: argparse.Namespace, system: System) -> Any:
    least = ".".join(map(str, LEAST_VERSION))
    try:
        version = import_module("mujoco").__version__
    except ImportError:
        fail(f"this needs MuJoCo {least} or later for Python: pip install mujoco")
    if tuple(map(int, version.split(".")[:2])) < LEAST_VERSION:
        fail(f"this needs MuJoCo {least} or later, not {version}: pip install --upgrade mujoco")
    return import_module("mujoco_robot").Robot(options, system)


class Device:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.system = system = System(options.system)
        self.robot = load_robot(options, system)
        self.limits = system.limits() if options.hostile else []
        self.drives = [self.robot.find_drive(name) for name in system.inputs]
        self.scope = vars(math) | {
            "model": self.robot.model,
            "data": self.robot.data,
            "t": 0.0,
            "run": 1,
        }
        self.readings: dict[str, Reading] = {}
        self.mocaps: list[tuple[Any, int, Reading]] = []
        for name, text in options.map:
            self.add_map(name, text)
        for name in system.states + system.signals:
            if name not in self.readings and name not in system.hidden:
                self.add_reading(name)

    def add_map(self, name: str, text: str) -> None:
        """A body that is moved by hand, and has a signal's name, follows that."""
        if name not in self.system.states + self.system.signals:
            fail(f"--map: the system has no state or signal '{name}'")
        try:
            reading: Reading = eval(f"lambda: float({text})", self.scope)
            reading()
        except Exception as cause:
            fail(f"--map {name}: {cause}")
        self.readings[name] = reading
        stem, _, axis = name.rpartition("_")
        body = self.robot.bodies.get(stem)
        if body and body.mocapid[0] >= 0 and axis in ("x", "y", "z"):
            self.mocaps.append(
                (self.robot.data.mocap_pos[body.mocapid[0]], "xyz".index(axis), reading)
            )

    def add_reading(self, name: str) -> None:
        """A signal that is the rate of another is that one's change over the last sample."""
        cell = self.robot.find_cell(name)
        places = [other for other in self.readings if self.system.rates.get(other) == name]
        if cell:
            self.readings[name] = lambda: float(cell[0][cell[1]])
        elif places:
            self.readings[name] = lambda: self.change(places[0])
        elif name in self.system.states:
            fail(f"the model has nothing named '{name}'; say what it is with --map {name}=EXPR")

    def change(self, name: str) -> float:
        return (self.readings[name]() - self.last[name]) / self.dt

    def apply(self, answer: str) -> None:
        for (array, index), text in zip(self.drives, answer.split(",")[1:]):
            array[index] = float(text)
        self.scope["t"] += self.dt
        for array, index, reading in self.mocaps:
            array[index] = reading()
        self.robot.advance()

    def report(self, number: int) -> None:
        rows = [
            [number, *(self.robot.model.body(body).name for body in pair), f"{t:.6g}", depth]
            for pair, (t, depth) in self.robot.touches.items()
        ]
        for _, one, other, t, depth in rows:
            say(f"run {number}: {one} touched {other} at t = {t}, by up to {1000 * depth:.2g} mm")
        try:
            if self.options.contacts:
                with open(self.options.contacts, "a", newline="") as file:
                    header = [] if file.tell() else [["run", "one", "other", "t", "depth"]]
                    csv.writer(file, lineterminator="\n").writerows([*header, *rows])
        except OSError as cause:
            fail(f"{self.options.contacts}: {cause.strerror}")
        if rows and self.options.check:
            sys.exit(3)

    def run(self, seed: int, number: int) -> None:
        """One run, until the host stops it or leaves."""
        rng = random.Random(f"{seed} {number}")
        state, self.dt = self.system.draw_start(rng.getrandbits(32))
        self.scope |= {"t": -self.dt, "run": number}
        self.robot.start(state, self.dt)
        self.last = {name: 0.0 for name in self.readings}
        self.last = {name: reading() for name, reading in self.readings.items()}
        wishes = [f"{name}_des" for name in self.system.inputs] if self.limits else []
        print(",".join(["t", *self.readings, *wishes]), flush=True)
        for sample in range(sys.maxsize):
            self.scope["t"] = sample * self.dt
            if sample == 0 or rng.random() < self.dt * SWITCHES[(number - 1) % len(SWITCHES)]:
                wishes = [rng.choice(ends) for ends in self.limits]
            self.last = {name: reading() for name, reading in self.readings.items()}
            cells = [f"{sample * self.dt:.12g}", *map(repr, self.last.values()), *wishes]
            print(",".join(cells), flush=True)
            answer = sys.stdin.readline()
            if not answer or answer.startswith("#stop"):
                return
            self.apply(answer)
            if self.options.check and self.robot.touches:
                return


def main() -> None:
    device = Device(parse_arguments())
    seed, number = (int(os.environ.get(f"DACBARF_{name}", 1)) for name in ("SEED", "RUN"))
    while line := sys.stdin.readline():
        if line.startswith("#start"):
            device.run(seed, number)
            device.report(number)
            number += 1


if __name__ == "__main__":
    try:
        main()
    except (BrokenPipeError, KeyboardInterrupt):
        os._exit(0)
