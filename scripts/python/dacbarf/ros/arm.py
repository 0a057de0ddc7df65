"""The node for an arm, whose system is from `segsim --from-urdf`."""

import re
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from .._filter import Array, Filter
from .._system import Error
from .node import FilterNode, Heard, rotation, stamp_of

MOTION = ("x", "y", "z", "vx", "vy", "vz")


def plain(name: str) -> str:
    """A joint's name as the import writes it, which goes by bytes."""
    return re.sub(rb"^(?=\d)|[^A-Za-z0-9]", b"_", name.encode()).decode()


def find_spheres(robot: Filter) -> list[str]:
    spheres = [name.removesuffix("_x") for name in robot.signals if name.endswith("_x")]
    if odd := {f"{name}_{part}" for name in spheres for part in MOTION} ^ set(robot.signals):
        raise Error(f"the signals must be those of moving spheres; see {', '.join(sorted(odd))}")
    return spheres


class ArmNode(FilterNode):
    def __init__(self, robot: Filter, timeout: float, frame: str | None = None) -> None:
        if robot.clouds:
            raise Error("the arm's node takes no clouds")
        self.spheres = {name: Heard(np.zeros(len(MOTION))) for name in find_spheres(robot)}
        super().__init__(robot, timeout)
        self.frame = frame
        self.index = {name: k for k, name in enumerate(robot.states)}
        self.wanted = set(robot.states) - set(robot.hidden) - set(robot.signals)
        self.readings: dict[str, float] = {}  # since the last step
        self.commands = self.create_publisher(Float64MultiArray, "commands", 1)
        self.listen(Float64MultiArray, "desired", self.hear_wish)
        self.listen(JointState, "joint_states", self.hear_joints)
        for name in self.spheres:
            self.listen(Odometry, name, partial(self.hear_sphere, name))

    def send(self, inputs: Array) -> None:
        self.commands.publish(Float64MultiArray(data=inputs.tolist()))

    def hear_wish(self, message: Any) -> None:
        if len(message.data) == len(self.filter.inputs):
            self.wish = Heard(np.array(message.data), self.now())
        else:
            self.warn(
                "desired", f"{len(message.data)} numbers, for {', '.join(self.filter.inputs)}"
            )

    def hear_sphere(self, name: str, message: Any) -> None:
        """Odometry has its twist in the moving body's own frame."""
        pose, speed = message.pose.pose, message.twist.twist.linear
        if self.frame not in (None, message.header.frame_id):
            self.warn(name, f"it is in the frame '{message.header.frame_id}', not '{self.frame}'")
            return
        velocity = rotation(pose.orientation) @ [speed.x, speed.y, speed.z]
        place = [pose.position.x, pose.position.y, pose.position.z]
        self.spheres[name] = Heard(np.concatenate([place, velocity]), self.now())

    def hear_joints(self, message: Any) -> None:
        """The joints may come in several messages, among those of others."""
        names = [plain(name) for name in message.name]
        told = dict(zip(names, message.position, strict=False))
        told |= {f"{name}_vel": speed for name, speed in zip(names, message.velocity, strict=False)}
        own = {name: value for name, value in told.items() if name in self.wanted}
        is_repeated = not own.keys().isdisjoint(self.readings)
        self.readings |= own
        if lacking := self.wanted - self.readings.keys():
            if is_repeated or self.answered_at == np.inf:
                self.warn("joint_states", f"waiting for {', '.join(sorted(lacking))}")
            return
        state = np.full(len(self.index), np.nan)
        for name, value in self.readings.items():
            state[self.index[name]] = value
        self.readings = {}
        self.place_spheres(state)
        self.sample(stamp_of(message), state)

    def place_spheres(self, state: Array) -> None:
        """One that has gone silent has no place, which brings the fallback."""
        for name, heard in self.spheres.items():
            places = [self.index[f"{name}_{part}"] for part in MOTION]
            if self.is_fresh(heard):
                state[places] = heard.values
                state[places[:3]] += heard.values[3:] * (self.now() - heard.at)
            else:
                self.warn(name, f"not heard for {self.timeout:g} s")
