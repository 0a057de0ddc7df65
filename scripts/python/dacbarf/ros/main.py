"""The command dacbarf-ros."""

import argparse
import contextlib
import sys
import warnings
from typing import Any

from .. import Caution, Error, Filter, __version__


def seconds(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise ValueError(text)
    return float(text)


def parse(words: list[str]) -> argparse.Namespace:
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("-c", "--system", required=True, help="a system file or preset")
    shared.add_argument("-m", "--model", help="a model from cbffit")
    shared.add_argument("--margin", metavar="M", help="keep h above M, or BARRIER=M,...")
    shared.add_argument("--budget", metavar="N", help="the most instructions of a step")
    shared.add_argument(
        "--timeout", type=seconds, default=0.25, help="of a wish or an obstacle (default 0.25 s)"
    )
    parser = argparse.ArgumentParser(
        "dacbarf-ros",
        description="Filters a robot's commands, as a ROS 2 node.",
        epilog="ROS's own options follow --ros-args. See dacbarf-ros(1).",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s (dacbarf) {__version__}")
    kinds = parser.add_subparsers(dest="kind", required=True)
    arm = kinds.add_parser("arm", parents=[shared], help="joint_states and desired to commands")
    arm.add_argument("--frame", help="refuse obstacles that are not in this frame")
    base = kinds.add_parser("base", parents=[shared], help="odom, scan and a wish to cmd_vel")
    base.add_argument(
        "--laser", nargs=3, type=float, metavar=("X", "Y", "YAW"), help="its place on the base"
    )
    base.add_argument("--upside-down", action="store_true", help="with --laser")
    base.add_argument("--stamped", action="store_true", help="use TwistStamped")
    given = parser.parse_args(
        words[: words.index("--ros-args")] if "--ros-args" in words else words
    )
    if given.kind == "base" and given.upside_down and not given.laser:
        parser.error("--upside-down goes with --laser")
    return given


def make_node(given: argparse.Namespace) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Caution)  # the node logs them
        robot = Filter(given.system, given.model, margin=given.margin, budget=given.budget)
    if given.kind == "arm":
        from .arm import ArmNode

        return ArmNode(robot, given.timeout, given.frame)
    from .base import BaseNode, Mounting

    x, y, yaw = given.laser or (0, 0, 0)
    laser = Mounting(x, y, yaw, given.upside_down) if given.laser else None
    return BaseNode(robot, given.timeout, laser, given.stamped)


def main() -> None:
    given = parse(sys.argv[1:])
    try:
        import rclpy
        from rclpy.executors import ExternalShutdownException
    except ImportError as cause:
        sys.exit(f"dacbarf-ros: {cause}; source ROS 2's setup file first")
    rclpy.init(args=sys.argv)
    try:
        with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
            rclpy.spin(make_node(given))
    except Error as cause:
        sys.exit(f"dacbarf-ros: {cause}")
    finally:
        rclpy.try_shutdown()
