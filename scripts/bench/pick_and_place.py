"""usage: pick_and_place.py [ARM...]

A sensible operator picks something 2 cm above the table, and sets it 2 cm above the shelf, with the
tool pointing down, in MuJoCo. Each move is smooth, in the joints, and the next begins once the tool
is within 5 mm of its goal. Prints the seconds that this takes with the filter and without.
"""

import argparse
import importlib
import itertools
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from arms import ARMS, FURNITURE, TOP_OF_SHELF, Arm
from harness import BIN, TOP

sys.path[:0] = [str(TOP / "scripts"), str(TOP / "scripts/lib")]
cbfmujoco = importlib.import_module("cbfmujoco")

GRASP, LIFT, ARRIVED, PATIENCE = 0.02, 0.15, 0.005, 20.0
PICKS = ((0.45, 0.0), (0.35, -0.3), (0.55, 0.15))
PLACE = (0.05, 0.52)
SPEED, ACCELERATION = 2.0, 6.0  # the most of any joint
PACE = 30.0  # of the tracking of an arm that takes efforts; a third of it for velocities
SEEDS = {7: (0, -0.3, 0, -2.2, 0, 1.9, 0.8), 6: (-0.2, -1.5, 1.6, -1.7, -1.57, 0)}


class Task:
    def __init__(self, arm: Arm, system: Path) -> None:
        words = ["-c", system, arm.urdf, *arm.shared, *FURNITURE]
        sys.argv[:] = map(str, [BIN / "cbfmujoco", *words])
        self.device = cbfmujoco.Device(cbfmujoco.parse_arguments())
        self.robot, self.system = self.device.robot, system
        self.model, self.data = self.robot.model, self.robot.data
        self.inputs: list[str] = self.device.system.inputs
        self.names = [name.rpartition("_")[0] for name in self.inputs]
        self.joints = [self.robot.joints[name].dofadr[0] for name in self.names]
        self.tool = self.robot.bodies[arm.tool].id

    def reach(self, goal: Any, pose: Any) -> Any:
        """The pose near that one which has the tool at the goal, by Newton's method."""
        for _ in range(200):
            self.robot.start(dict(zip(self.names, pose, strict=True)), 1e-3)
            slopes = np.zeros((6, self.model.nv))
            mujoco.mj_jacBody(self.model, self.data, slopes[:3], slopes[3:], self.tool)
            tilt = np.cross(self.data.xmat[self.tool][2::3], [0, 0, -1])
            lack = np.concatenate([goal - self.data.xpos[self.tool], tilt[:2]])
            pose = pose + 0.3 * np.linalg.pinv(slopes[:5, self.joints]) @ lack
        return pose

    def plan(self, pick: tuple[float, float]) -> list[tuple[Any, Any]]:
        high = TOP_OF_SHELF + GRASP + LIFT
        goals = [(*pick, z) for z in (high, GRASP + LIFT, GRASP, high)]
        goals += [(*PLACE, z) for z in (high, high - LIFT, high)]
        poses = itertools.accumulate(
            goals, lambda pose, goal: self.reach(goal, pose), initial=SEEDS[len(self.names)]
        )
        return list(zip(np.array(goals), list(poses)[1:], strict=True))

    def command(self, place: Any, speed: Any, acceleration: Any) -> Any:
        lack, kind = place - self.data.qpos[self.joints], self.inputs[0].rpartition("_")[2]
        if kind != "effort":
            return place if kind == "pos" else speed + PACE / 3 * lack
        wanted, effort = np.zeros((2, self.model.nv))
        slip = speed - self.data.qvel[self.joints]
        wanted[self.joints] = acceleration + 2 * PACE * slip + PACE**2 * lack
        mujoco.mj_mulM(self.model, self.data, effort, wanted)
        return (effort + self.data.qfrc_bias - self.data.qfrc_passive)[self.joints]

    def move(self, start: Any, end: Any, goal: Any, peer: Any) -> None:
        """With the least jerk."""
        way, began = end - start, self.data.time
        seconds = max(1.88 * max(abs(way)) / SPEED, (5.78 * max(abs(way)) / ACCELERATION) ** 0.5)
        shape = np.polynomial.Polynomial([0, 0, 0, 10, -15, 6], [0, seconds], [0, 1])
        shapes = [shape, shape.deriv(), shape.deriv(2)]
        while (t := self.data.time - began) < seconds or (
            np.linalg.norm(goal - self.data.xpos[self.tool]) > ARRIVED and self.data.time < PATIENCE
        ):
            share, speed, acceleration = (way * one(min(t, seconds)) for one in shapes)
            readings = [reading() for reading in self.device.readings.values()]
            row = [self.data.time, *readings, *self.command(start + share, speed, acceleration)]
            print(*map(float, row), sep=",", file=peer.stdin, flush=True)
            if peer.header is None:
                peer.header = peer.stdout.readline().strip().split(",")
            answer = dict(zip(peer.header, peer.stdout.readline().split(","), strict=True))
            self.device.apply(",".join(["", *(answer[name] for name in self.inputs)]))

    def seconds(self, pick: tuple[float, float], *options: str) -> float:
        steps = self.plan(pick)
        self.robot.start(dict(zip(self.names, steps[0][1], strict=True)), 1e-3)
        self.device.dt, pipe = 1e-3, subprocess.PIPE
        command = [str(BIN / "cbfqp"), "-c", str(self.system), *options]
        peer: Any
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as peer:
            peer.header, wishes = None, [f"{name}_des" for name in self.inputs]
            print("t", *self.device.readings, *wishes, sep=",", file=peer.stdin)
            for (_, start), (goal, end) in itertools.pairwise(steps):
                self.move(start, end, goal, peer)
        is_done = self.data.time < PATIENCE and not self.robot.touches
        return float(self.data.time) if is_done else np.inf


def main(folder: Path) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("arms", nargs="*", default=list(ARMS))
    worst = 0.0
    print("arm,pick,unfiltered,filtered,ratio")
    for name in parser.parse_args().arms:
        system = ARMS[name].write_system(folder / "arm.json", *FURNITURE, "--self-collision")
        task = Task(ARMS[name], system)
        for number, pick in enumerate(PICKS, 1):
            free, kept = task.seconds(pick, "--no-filter"), task.seconds(pick)
            print(f"{name},{number},{free:.3f},{kept:.3f},{kept / free:.3f}", flush=True)
            worst = max(worst, kept / free if free < np.inf else np.inf)
    return int(worst > 1.1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
