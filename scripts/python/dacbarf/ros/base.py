"""The node for a mobile base that takes velocities, as the preset `rover` does."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from .._filter import Array, Filter
from .._system import Error
from .node import FilterNode, Heard, rotation, stamp_of

POSE = ("x", "y", "yaw")
# By input: its place in a Twist.
SPEEDS = {"v": ("linear", "x"), "vy": ("linear", "y"), "w": ("angular", "z")}
KEPT_POSES = 1000
ALL_ROUND = 0.97 * math.tau


@dataclass(frozen=True)
class Mounting:
    """Of the laser, in the base's frame."""

    x: float = 0
    y: float = 0
    yaw: float = 0
    is_upside_down: bool = False


def check_system(robot: Filter) -> None:
    if set(robot.states) - set(robot.hidden) != set(POSE):
        raise Error(f"a base's states must be x, y and yaw, not {', '.join(robot.states)}")
    if not set(robot.inputs) <= SPEEDS.keys():
        raise Error(f"a base's inputs must be of v, vy and w, not {', '.join(robot.inputs)}")
    if any(cloud["width"] != 2 for cloud in robot.clouds.values()):
        raise Error("a scan's cloud must have two dimensions, and no velocities")


def scan_points(scan: Any, mounting: Mounting, pose: Array) -> Array | None:
    """By REP 117, infinity met nothing, and minus infinity is too near to measure. Gives None if
    no beam says anything."""
    ranges = np.asarray(scan.ranges, np.float64)
    ranges = np.where(ranges == -np.inf, scan.range_min, ranges)
    is_valid = (ranges >= scan.range_min) & ((ranges > 0) | (scan.range_min == 0))
    if not is_valid.any():
        return None
    angles = scan.angle_min + scan.angle_increment * np.arange(ranges.size)
    angles = mounting.yaw + (-angles if mounting.is_upside_down else angles)
    met = is_valid & (ranges <= scan.range_max) & np.isfinite(ranges)
    points = complex(mounting.x, mounting.y) + ranges[met] * np.exp(1j * angles[met])
    points = complex(*pose[:2]) + points * np.exp(1j * pose[2])
    return np.column_stack([points.real, points.imag])


class BaseNode(FilterNode):
    def __init__(
        self, robot: Filter, timeout: float, laser: Mounting | None = None, stamped: bool = False
    ) -> None:
        check_system(robot)
        if laser and len(robot.clouds) > 1:
            raise Error("--laser places one laser, and the system has several clouds")
        super().__init__(robot, timeout)
        self.laser, self.kind = laser, TwistStamped if stamped else Twist
        self.poses: deque[list[float]] = deque(maxlen=KEPT_POSES)  # a time and a pose
        self.frame = ""
        self.partly_blind: set[str] = set()
        self.commands = self.create_publisher(self.kind, "cmd_vel", 1)
        self.listen(self.kind, "cmd_vel_desired", self.hear_wish)
        self.listen(Odometry, "odom", self.hear_odometry)
        for name in robot.clouds:
            self.listen(LaserScan, name, lambda scan, name=name: self.hear_scan(name, scan))

    def send(self, inputs: Array) -> None:
        message = self.kind()
        if self.kind is TwistStamped:
            message.header.stamp, message.header.frame_id = (
                self.get_clock().now().to_msg(),
                self.frame,
            )
        for name, value in zip(self.filter.inputs, inputs.tolist(), strict=True):
            part, axis = SPEEDS[name]
            setattr(getattr(getattr(message, "twist", message), part), axis, value)
        self.commands.publish(message)

    def hear_wish(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        places = (SPEEDS[name] for name in self.filter.inputs)
        speeds = [getattr(getattr(twist, part), axis) for part, axis in places]
        self.wish = Heard(np.array(speeds), self.now())

    def hear_odometry(self, message: Any) -> None:
        stamp, place = stamp_of(message), message.pose.pose.position
        t, turned = stamp or self.now(), rotation(message.pose.pose.orientation)
        yaw = math.atan2(turned[1, 0], turned[0, 0])
        if self.poses and t < self.poses[-1][0]:
            self.poses.clear()
        if self.poses:
            yaw = self.poses[-1][3] + math.remainder(yaw - self.poses[-1][3], math.tau)
        pose = {"x": place.x, "y": place.y, "yaw": yaw}
        if all(map(math.isfinite, pose.values())):
            self.poses.append([t, *pose.values()])
        self.frame = message.child_frame_id
        self.sample(stamp, np.array([pose.get(name, math.nan) for name in self.filter.states]))

    def pose_at(self, t: float) -> Array:
        """A scan may be newer than the last odometry, which then goes on as it went."""
        times, *parts = np.array(self.poses).T
        pose = np.array([np.interp(t, times, part) for part in parts])
        if len(times) > 1 and t > times[-1] > times[-2]:
            pose += np.diff(parts)[:, -1] * (t - times[-1]) / (times[-1] - times[-2])
        return pose

    def find_fault(self, cloud: dict[str, Any], scan: Any, t: float) -> str | None:
        if not self.laser and scan.header.frame_id != self.frame:
            return f"its frame is '{scan.header.frame_id}', not '{self.frame}': give --laser"
        if len(scan.ranges) > cloud["points"]:
            return f"it has {len(scan.ranges)} beams, and the cloud {cloud['points']} points"
        if cloud["range"] and scan.range_max < 0.999 * cloud["range"]:
            return f"it sees {scan.range_max:g} m, and the system counts on {cloud['range']:g} m"
        if abs(t - self.poses[-1][0]) > cloud["stale"]:
            return f"its stamp is {t - self.poses[-1][0]:.3g} s from the odometry's"
        return None

    def hear_scan(self, name: str, scan: Any) -> None:
        """One that cannot be used is no scan, so the cloud goes stale and the robot stops."""
        if not self.poses:
            return
        t = stamp_of(scan) or self.now() + self.ahead
        if fault := self.find_fault(self.filter.clouds[name], scan, t):
            self.warn(name, fault)
            return
        sweep = abs(scan.angle_increment) * len(scan.ranges)
        if sweep < ALL_ROUND and name not in self.partly_blind:
            self.partly_blind.add(name)
            self.get_logger().warning(
                f"{name}: it sees {math.degrees(sweep):.0f} degrees, and the rest is taken as free"
            )
        points = scan_points(scan, self.laser or Mounting(), self.pose_at(t))
        if points is None:
            self.warn(name, "no beam is valid")
        else:
            self.filter.cloud(name, points)
