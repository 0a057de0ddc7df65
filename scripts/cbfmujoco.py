#!/usr/bin/env python3
"""Makes a MuJoCo model a device for `segrun --exec` and `dacbarf --exec`. See cbfmujoco(1)."""

from __future__ import annotations

import argparse
import csv
import io
import json
import math
import os
import random
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn
from xml.etree import ElementTree

Reading = Callable[[], float]
LOCKED = 1e9  # an armature that no effort moves
LOAD_RADIUS = 0.05  # metres
SERVO_SECONDS = 0.002  # in which a joint that is commanded by velocity reaches it
SWITCHES = (0.0, 0.5, 5.0)  # a second, of hostile commands, by turns


def fail(message: str) -> NoReturn:
    sys.exit(f"cbfmujoco: {message}")


def plain(name: str) -> str:
    """A name as `segsim --from-urdf` writes it."""
    return re.sub(r"^(?=\d)|[^A-Za-z0-9]", "_", name)


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=VALUE")
    return name, value


def amount(text: str) -> tuple[str, float]:
    name, value = pair(text)
    return name, float(value)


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
    for option, kind, value, purpose in (
        ("--map", pair, "NAME=EXPR", "send this, in Python of t, run, data and model"),
        ("--load", amount, "BODY=KG", "fix a mass to this body"),
        ("--lock", amount, "JOINT=VALUE", "hold this joint there"),
    ):
        add(option, type=kind, metavar=value, help=purpose, action="append", default=[])
    add("--version", action=Version, nargs=0, help="print the version")
    return parser.parse_args()


# ---- The system, as the toolkit itself reads it ----


def tool(name: str, *words: str, given: str = "") -> str:
    beside = Path(__file__).resolve().with_name(name)
    command = [str(beside) if beside.exists() else name, *words]
    try:
        done = subprocess.run(command, input=given, capture_output=True, text=True, check=False)
    except OSError as cause:
        fail(f"{name}: {cause.strerror}")
    return fail(done.stderr.strip()) if done.returncode else done.stdout


def rows_of(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(text)))


class System:
    def __init__(self, name: str) -> None:
        source = json.loads(tool("segsim", "-c", name, "--print-system"))
        self.states: list[str] = source["states"]
        self.inputs: list[str] = source["inputs"]
        self.signals: list[str] = list(source.get("signals", {}))
        self.hidden: list[str] = source.get("hidden", [])
        self.rates: dict[str, Any] = source["dynamics"]
        self.bare = ["-c", name, "--no-filter", "--set", "hidden=[]", "--set", "rate_limits={}"]
        self.brief = f"duration={source['dt']}"

    def draw_start(self, seed: int) -> tuple[dict[str, float], float]:
        """Gives a start, and the sample period."""
        rows = rows_of(tool("segsim", *self.bare, "--set", self.brief, "--seed", str(seed)))
        return {name: float(rows[0][name]) for name in self.states}, float(rows[1]["t"])

    def limits(self) -> list[list[str]]:
        """By input: what comes of desiring far too little, and far too much."""
        lines = [self.states + [f"{name}_des" for name in self.inputs]]
        lines += [
            ["0"] * len(self.states) + [far] * len(self.inputs) for far in ("-1e300", "1e300")
        ]
        rows = rows_of(tool("cbfqp", *self.bare, given="".join(",".join(r) + "\n" for r in lines)))
        ends = [[row[name] for row in rows] for name in self.inputs]
        if any(abs(float(end)) > 1e299 for both in ends for end in both):
            fail("--hostile: every input needs both its limits")
        return ends


# ---- The model ----


def bare_urdf(robot: ElementTree.Element) -> str:
    """Without its shapes, so that no mesh is needed and no contact hides what the filter does."""
    for parent in list(robot):
        for tag in ("visual", "collision", "mimic"):
            for child in parent.findall(tag):
                parent.remove(child)
    for extension in robot.findall("mujoco"):
        robot.remove(extension)
    settings = ElementTree.SubElement(robot, "mujoco")
    ElementTree.SubElement(settings, "compiler", fusestatic="false", balanceinertia="true")
    return ElementTree.tostring(robot, encoding="unicode")


class Robot:
    def __init__(self, options: argparse.Namespace, system: System) -> None:
        try:
            import mujoco
        except ImportError:
            fail("this needs MuJoCo for Python: pip install mujoco")
        self.mujoco, self.system = mujoco, system
        self.locks: dict[str, float] = {plain(name): value for name, value in options.lock}
        try:
            self.model = self.load(options)
        except (OSError, ValueError, ElementTree.ParseError) as cause:
            fail(f"{options.model}: {cause}")
        self.data = mujoco.MjData(self.model)
        self.finest: float = self.model.opt.timestep
        self.joints = {
            name: joint
            for name, joint in self.named("joint", self.model.njnt).items()
            if int(joint.type[0]) >= int(mujoco.mjtJoint.mjJNT_SLIDE)
        }
        self.bodies = self.named("body", self.model.nbody)
        for name in self.locks:
            joint = self.joints.get(name) or fail(f"--lock: no hinge or slide joint '{name}'")
            self.model.dof_armature[joint.dofadr[0]] = LOCKED
            self.model.jnt_limited[joint.id] = 0

    def named(self, kind: str, count: int) -> dict[str, Any]:
        items = (getattr(self.model, kind)(index) for index in range(count))
        return {plain(item.name): item for item in items if item.name}

    def lock_the_rest(self, robot: ElementTree.Element) -> None:
        """A URDF's joints that the system lacks were locked when that was made."""
        joints = [joint for joint in robot.findall("joint") if joint.get("type") != "fixed"]
        for joint in sorted(joints, key=lambda joint: joint.find("mimic") is not None):
            name, mimic = plain(joint.get("name", "")), joint.find("mimic")
            if joint.get("type") in ("floating", "planar") or name in self.system.states:
                continue
            rule = {} if mimic is None else mimic.attrib
            led = self.locks.get(plain(rule.get("joint", "")), 0) * float(rule.get("multiplier", 1))
            self.locks.setdefault(name, led + float(rule.get("offset", 0)))

    def load(self, options: argparse.Namespace) -> Any:
        root = ElementTree.parse(options.model).getroot()
        if root.tag == "robot":
            self.lock_the_rest(root)
            spec = self.mujoco.MjSpec.from_string(bare_urdf(root))
        else:
            spec = self.mujoco.MjSpec.from_file(options.model)
        for name, mass in options.load:
            body = spec.body(name) or fail(f"--load: no body '{name}'")
            inertia = [0.4 * mass * LOAD_RADIUS**2] * 3
            body.add_body(mass=mass, inertia=inertia, ipos=[0, 0, 0], explicitinertial=True)
        return spec.compile()

    def find_cell(self, name: str) -> tuple[Any, int] | None:
        """Where the model has a quantity of that name."""
        data, stem, _, last = self.data, *name.rpartition("_")
        sensors = self.named("sensor", self.model.nsensor)
        if name in self.joints:
            return data.qpos, self.joints[name].qposadr[0]
        if stem in self.joints and last == "vel":
            return data.qvel, self.joints[stem].dofadr[0]
        if name in sensors:
            return data.sensordata, sensors[name].adr[0]
        if stem in sensors and last.isdigit() and int(last) < sensors[stem].dim[0]:
            return data.sensordata, sensors[stem].adr[0] + int(last)
        if stem in self.bodies and last in ("x", "y", "z"):
            return data.xpos[self.bodies[stem].id], "xyz".index(last)
        return None

    def find_drive(self, name: str) -> tuple[Any, int]:
        """Where an input goes. None stands for a velocity servo."""
        actuators, (stem, _, last) = self.named("actuator", self.model.nu), name.rpartition("_")
        if name in actuators:
            return self.data.ctrl, actuators[name].id
        if stem not in self.joints or last not in ("effort", "vel"):
            fail(f"the input '{name}' is not an actuator of the model, JOINT_effort or JOINT_vel")
        return self.data.qfrc_applied if last == "effort" else None, self.joints[stem].dofadr[0]

    def start(self, state: dict[str, float], dt: float) -> None:
        self.mujoco.mj_resetData(self.model, self.data)
        if self.model.nkey:
            self.mujoco.mj_resetDataKeyframe(self.model, self.data, 0)
        self.substeps = math.ceil(dt / self.finest - 1e-9)
        self.model.opt.timestep = dt / self.substeps
        for name, value in (state | self.locks).items():
            if name in self.joints or name.removesuffix("_vel") in self.joints:
                array, index = self.find_cell(name) or fail(name)
                array[index] = value
        self.mujoco.mj_forward(self.model, self.data)

    def advance(self, speeds: dict[int, float]) -> None:
        model, data, mujoco = self.model, self.data, self.mujoco
        for _ in range(self.substeps):
            if speeds:
                wanted, effort = data.qvel * 0, data.qvel * 0
                for dof, speed in speeds.items():
                    wanted[dof] = (speed - data.qvel[dof]) / max(SERVO_SECONDS, model.opt.timestep)
                mujoco.mj_mulM(model, data, effort, wanted)
                for dof in speeds:
                    data.qfrc_applied[dof] = (effort + data.qfrc_bias - data.qfrc_passive)[dof]
            mujoco.mj_step(model, data)
            mujoco.mj_forward(model, data)


# ---- The device ----


class Device:
    def __init__(self, options: argparse.Namespace) -> None:
        self.system = system = System(options.system)
        self.robot = Robot(options, system)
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
        speeds = {}
        for (array, index), text in zip(self.drives, answer.split(",")[1:]):
            if array is None:
                speeds[index] = float(text)
            else:
                array[index] = float(text)
        for array, index, reading in self.mocaps:
            array[index] = reading()
        self.robot.advance(speeds)

    def run(self, seed: int, number: int) -> None:
        """One run, until the host stops it or leaves."""
        rng = random.Random(f"{seed} {number}")
        state, self.dt = self.system.draw_start(rng.getrandbits(32))
        self.robot.start(state, self.dt)
        self.scope |= {"t": -self.dt, "run": number}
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


def main() -> None:
    device = Device(parse_arguments())
    seed, number = (int(os.environ.get(f"DACBARF_{name}", 1)) for name in ("SEED", "RUN"))
    while line := sys.stdin.readline():
        if line.startswith("#start"):
            device.run(seed, number)
            number += 1


if __name__ == "__main__":
    try:
        main()
    except (BrokenPipeError, KeyboardInterrupt):
        os._exit(0)
