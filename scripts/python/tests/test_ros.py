"""The nodes on the real rclpy, where loopback is the only network. The test plays the robot, with
best effort, and sets the nodes' clock."""

import math
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

rclpy = pytest.importorskip("rclpy")
if [name for _, name in socket.if_nameindex()] != ["lo"]:
    pytest.skip("ROS would speak on this machine's network", allow_module_level=True)

from dacbarf import Error, Filter  # noqa: E402
from dacbarf.ros.arm import ArmNode  # noqa: E402
from dacbarf.ros.base import BaseNode, Mounting  # noqa: E402
from geometry_msgs.msg import Twist, TwistStamped  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from rclpy.qos import qos_profile_sensor_data  # noqa: E402
from rclpy.time import Time  # noqa: E402
from sensor_msgs.msg import JointState, LaserScan  # noqa: E402
from std_msgs.msg import Float64MultiArray, String  # noqa: E402

URDF = Path(__file__).resolve().parents[3] / "testdata/urdf/reacher.urdf"
JOINTS = ["pan", "arm-lift", "elbow", "wrist"]


class Robot:
    def __init__(self):
        self.node, self.executor = rclpy.create_node("robot"), SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.publishers, self.commands, self.statuses = {}, [], []

    def attach(self, other, kind, topic):
        self.other = other
        self.node.create_subscription(kind, topic, self.commands.append, 100)
        self.node.create_subscription(String, "dacbarf/status", self.statuses.append, 100)
        if other:
            other.set_parameters([Parameter("use_sim_time", value=True)])
            self.executor.add_node(other)
            self.set_time(100)

    def until(self, holds):
        deadline = time.monotonic() + 60
        while not holds():
            assert time.monotonic() < deadline
            self.executor.spin_once(0.01)

    def settle(self):
        for _ in range(6):
            self.executor.spin_once(0)

    def set_time(self, t):
        self.t = t
        self.other.get_clock().set_ros_time_override(Time(seconds=t))

    def publish(self, topic, message):
        if topic not in self.publishers:
            own = self.node.create_publisher(type(message), topic, qos_profile_sensor_data)
            self.until(own.get_subscription_count)
            self.publishers[topic] = own
        self.publishers[topic].publish(message)
        self.settle()

    def answer(self, topic=None, message=None):
        before = len(self.statuses)
        if topic:
            self.publish(topic, message)
        self.until(lambda: len(self.commands) >= len(self.statuses) > before)
        return self.commands[-1], self.statuses[-1].data


@pytest.fixture
def robot():
    rclpy.init()
    yield Robot()
    rclpy.shutdown()


@pytest.fixture
def arm(tool, tmp_path):
    (urdf := tmp_path / "arm.urdf").write_text(
        URDF.read_text().replace('joint name="lift"', 'joint name="arm-lift"')
    )
    system = tool("segsim", "--from-urdf", urdf, "--moving-sphere", "ball=0.5,0.3,0.4,0.08")
    (tmp_path / "arm.json").write_text(system)
    return tmp_path / "arm.json"


def joints(names, positions, speeds=None):
    speeds = np.zeros(len(names)) if speeds is None else speeds
    return JointState(name=names, position=list(map(float, positions)), velocity=list(speeds))


def odometry(x, y, z=0, yaw=0, speed=(0, 0, 0), t=0):
    message = Odometry(child_frame_id="base")
    place, turn = message.pose.pose.position, message.pose.pose.orientation
    own = message.twist.twist.linear
    place.x, place.y, place.z, own.x, own.y, own.z = map(float, (x, y, z, *speed))
    turn.z, turn.w = math.sin(yaw / 2), math.cos(yaw / 2)
    message.header.stamp = Time(seconds=t).to_msg()
    return message


def test_an_arm_is_answered_as_in_the_simulator(robot, arm, table):
    """With no stamps, its joints in two messages, a gripper, and a ball that is turned."""
    quick = ("--set=duration=0.3", "--set=signals.ball_vx=-0.3", "--plant-seed=3")
    run, own = table("segsim", "-c", arm, "--hostile", *quick), Filter(arm)
    robot.attach(ArmNode(own, 0.25), Float64MultiArray, "commands")
    rows = zip(run.numbers(["t", *own.states]), run.numbers(own.inputs, "_des"), strict=True)
    for (t, *x), wish in rows:
        robot.set_time(100 + t)
        robot.publish("desired", Float64MultiArray(data=wish))
        robot.publish("ball", odometry(*x[8:11], math.pi / 2, (x[12], -x[11], x[13])))
        robot.publish("joint_states", joints(JOINTS[2:], x[2:4], x[6:8]))
        robot.publish("joint_states", joints(["finger"], [0.1]))
        robot.answer("joint_states", joints(JOINTS[1::-1], x[1::-1], x[5:3:-1]))
    said = np.array([message.data for message in robot.commands])
    assert said == pytest.approx(run.numbers(own.inputs), abs=1e-2)
    assert own.why().state[11:] == pytest.approx([-0.3, 0, 0])


def test_an_arm_is_held_when_a_topic_stops(robot, arm):
    def is_held(answer, status):
        command, said = answer
        return said.startswith(status) and abs(command.data[0]) < 1e-6 < 1 < abs(command.data[1])

    robot.attach(ArmNode(Filter(arm), 0.25, "world"), Float64MultiArray, "commands")
    pose, ball = joints(JOINTS, [0, 0.5, 1, 0]), odometry(5, 5)
    ball.header.frame_id = "world"
    robot.publish("ball", ball)
    assert is_held(robot.answer("joint_states", pose), "idle")
    robot.set_time(100.001)
    robot.publish("desired", Float64MultiArray(data=[0.5, *robot.commands[-1].data[1:]]))
    assert robot.answer("joint_states", pose)[0].data[0] > 0.1

    robot.set_time(100.3)
    assert is_held(robot.answer(), "invalid")
    robot.publish("ball", odometry(5, 5))  # in another frame
    robot.publish("desired", Float64MultiArray(data=[0.5, 0.0, 0.0, 0.0]))
    assert is_held(robot.answer("joint_states", pose), "invalid")


def scan_of_wall(t, x, y, yaw, **changes):
    """Of the wall x = 2, by a laser that is 0.1 m ahead, upside down and facing left."""
    cosines = np.cos(yaw + math.pi / 2 - np.arange(360) * math.tau / 360)
    ranges = np.where(cosines > 0.1, (2 - x - 0.1 * math.cos(yaw)) / cosines, np.inf)
    ranges[::50], ranges[1::50] = np.nan, 0
    given = {"range_min": 0.05, "range_max": 8.0, "ranges": ranges.tolist()} | changes
    scan = LaserScan(angle_increment=math.tau / 360, **given)
    scan.header.frame_id, scan.header.stamp = "laser", Time(seconds=t).to_msg()
    return scan


LASER = Mounting(0.1, 0, math.pi / 2, True)


def drive(robot, samples, scan, wish):
    """Odometry comes at twice the filter's rate, and each scan 0.1 s late. Gives the poses."""
    poses, v, w = [(0, 0, 0.3)], 0, 0
    for k in range(2 * samples):
        robot.set_time(100 + 0.025 * k)
        robot.publish("cmd_vel_desired", wish)
        if k % 4 == 0 and k > 0:
            robot.publish("scan", scan(robot.t - 0.1, *poses[-5]))
        x, y, yaw = poses[-1]
        message = odometry(x, y, 0, yaw, t=robot.t)
        if k % 2:
            robot.publish("odom", message)
        else:
            command = robot.answer("odom", message)[0]
            v, w = (twist := getattr(command, "twist", command)).linear.x, twist.angular.z
        poses.append(
            (x + 0.025 * v * math.cos(yaw), y + 0.025 * v * math.sin(yaw), yaw + 0.025 * w)
        )
    assert len(robot.commands) == samples
    return np.array(poses)


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_a_base_goes_up_to_a_wall_and_stops_without_odometry(robot, kind):
    robot.attach(BaseNode(Filter("rover"), 0.25, LASER, kind is TwistStamped), kind, "cmd_vel")
    wish = kind()
    getattr(wish, "twist", wish).linear.x = 1.5
    assert 1.65 < drive(robot, 70, scan_of_wall, wish)[:, 0].max() < 1.75
    robot.set_time(robot.t + 0.2)
    assert robot.answer()[1].startswith("invalid")


@pytest.mark.parametrize(
    ("laser", "changes", "fault"),
    [
        (None, {}, "give --laser"),
        (LASER, {"range_max": 3.0}, "counts on 4 m"),
        (LASER, {"ranges": [5.0] * 361}, "361 beams"),
        (LASER, {"ranges": [math.nan] * 360}, "no beam is valid"),
    ],
)
def test_a_base_stands_if_its_scans_cannot_be_used(robot, capfd, laser, changes, fault):
    robot.attach(BaseNode(Filter("rover"), 0.25, laser), Twist, "cmd_vel")
    wish = Twist()
    wish.linear.x = 1.5
    assert not drive(robot, 8, lambda *at: scan_of_wall(*at, **changes), wish)[:, 0].any()
    assert robot.statuses[-1].data.endswith("surprise") and fault in capfd.readouterr().err


def test_a_system_of_another_shape_is_refused(robot):
    with pytest.raises(Error, match="states must be x, y and yaw"):
        BaseNode(Filter("cartpole"), 1)
    with pytest.raises(Error, match="takes no clouds"):
        ArmNode(Filter("rover"), 1)


def test_the_command_takes_ros_arguments_and_ends_on_an_interrupt(robot):
    command = [Path(sys.executable).with_name("dacbarf-ros"), "base", "-c"]
    done = subprocess.run([*command, "rovr"], capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "did you mean 'rover'" in done.stderr
    with subprocess.Popen([*command, "rover", "--ros-args", "-r", "odom:=wheels"]) as node:
        try:
            robot.attach(None, Twist, "cmd_vel")
            robot.until(lambda: robot.publish("wheels", odometry(0, 0)) or robot.commands)
        finally:
            node.send_signal(signal.SIGINT)
    assert node.returncode == 0
