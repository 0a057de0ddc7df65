"""What the nodes share: a step for each sample of the readings, and a fallback when those stop."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String

from .._filter import Array, Filter, Status

SILENT_SAMPLES, LEAST_SILENCE = 3, 0.02  # after both of which the readings are lost; seconds
LATE = 1.75  # samples
WARN_EVERY = 2.0  # seconds


@dataclass
class Heard:
    """The last message of a topic, as numbers, and when it came."""

    values: Array
    at: float = -math.inf


def stamp_of(message: Any) -> float | None:
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec or None


def rotation(q: Any) -> Array:
    """One that is all zeros has not been set, and does not turn."""
    size = q.w**2 + q.x**2 + q.y**2 + q.z**2
    cross = np.array([[0, -q.z, q.y], [q.z, 0, -q.x], [-q.y, q.x, 0]])
    return np.eye(3) + 2 * (q.w * cross + cross @ cross) / (size or 1)


class FilterNode(Node):  # type: ignore[misc]
    """A subclass fills `wish`, calls `sample` with each reading, and has `send`."""

    def __init__(self, robot: Filter, timeout: float) -> None:
        super().__init__("dacbarf")
        self.filter, self.timeout = robot, timeout
        self.wish = Heard(np.zeros(len(robot.inputs)))
        self.statuses = self.create_publisher(String, "~/status", 10)
        self.warned: dict[str, float] = {}
        for warning in robot.warnings:
            self.get_logger().warning(warning)
        # The readings' clock: the last step's time on it, when the next is due, and how far it is
        # ahead of the node's.
        self.last = self.due = self.ahead = math.nan
        self.answered_at = math.inf  # a reading, on the node's clock
        self.create_timer(robot.dt, self.watch)

    def now(self) -> float:
        return float(self.get_clock().now().nanoseconds) * 1e-9

    def listen(self, kind: type, topic: str, hear: Any) -> None:
        """Best effort, which hears a reliable publisher too."""
        self.create_subscription(kind, topic, hear, qos_profile_sensor_data)

    def warn(self, about: str, text: str) -> None:
        if not 0 <= self.now() - self.warned.get(about, -math.inf) < WARN_EVERY:
            self.warned[about] = self.now()
            self.get_logger().warning(f"{about}: {text}")

    def is_fresh(self, heard: Heard) -> bool:
        return 0 <= self.now() - heard.at <= self.timeout

    def send(self, inputs: Array) -> None:
        raise NotImplementedError

    def sample(self, stamp: float | None, state: Array) -> None:
        """Readings that come faster than dt are thinned, since a plan moves on by dt a step."""
        now, dt = self.now(), self.filter.dt
        t = now if stamp is None else stamp
        if self.last <= t < self.due - dt / 4:
            return
        if t - self.last > LATE * dt:
            self.warn("readings", f"{t - self.last:.3g} s apart, and the filter counts on {dt:g} s")
        self.due = max(t + dt / 2, self.due + dt) if t > self.last else t + dt
        self.last, self.ahead, self.answered_at = t, t - now, now
        self.answer(t, state)

    def watch(self) -> None:
        """Without this the drives would keep their last command."""
        silence = self.now() - self.answered_at
        if silence > max(SILENT_SAMPLES * self.filter.dt, LEAST_SILENCE):
            self.warn("readings", f"no new ones for {silence:.2g} s")
            self.answer(self.now() + self.ahead, np.full(len(self.filter.states), np.nan))

    def answer(self, t: float, state: Array) -> None:
        """A wish that has no value is answered with the fallback, filtered."""
        is_wished = self.is_fresh(self.wish)
        wish = self.wish.values if is_wished else np.full_like(self.wish.values, np.nan)
        inputs, status = self.filter.step(t, state, wish)
        if np.isfinite(inputs).all():  # a target has no value until its joint has been read
            self.send(inputs)
        why = self.filter.why()
        is_idle = status == Status.INVALID and not is_wished and np.isfinite(why.h).all()
        words = ["idle" if is_idle else str(status), *([why.barrier] if why.barrier else [])]
        if status >= Status.INFEASIBLE and not is_idle:
            self.warn("status", " ".join(words))
        if self.filter.surprise() >= 1:
            words.append("surprise")
            self.warn("surprise", "the model no longer fits the robot, or a cloud is stale")
        self.statuses.publish(String(data=" ".join(words)))
