"""The arms of example-robot-data, their scene, and their runs in MuJoCo. None of them is kept."""

import shlex
import subprocess
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from harness import BIN

ROBOTS = Path(sysconfig.get_path("purelib")) / "cmeel.prefix/share/example-robot-data/robots"
PANDA = ROBOTS / "panda_description/urdf/panda.urdf"
UR5 = ROBOTS / "ur_description/urdf/ur5_robot.urdf"
FINGERS = ("panda_finger_joint1", "panda_finger_joint2")
FURNITURE = ("--plane", "table=0,0,1,0", "--box", "shelf=0,0.6,0.3,0.6,0.3,0.02")
TOP_OF_SHELF = 0.31
LOAD = 2  # kg, that no system knows of
BALL = ("--moving-sphere", "ball=0.55,0,0.45,0.08")
# The ball comes in from beyond the arm, circles its base at 0.28 m/s, and rises and falls. Each run
# meets it somewhere else.
BALL_PATH = {
    "ball_x": "(0.55 + 0.5*exp(-0.6*t))*cos(0.5*t + run)",
    "ball_y": "(0.55 + 0.5*exp(-0.6*t))*sin(0.5*t + run)",
    "ball_z": "0.45 + 0.15*sin(0.8*t)",
}


@dataclass
class Arm:
    urdf: Path
    shared: tuple[str, ...]  # options of the system and of the simulator
    own: tuple[str, ...]  # of the system alone
    tool: str  # the link that carries the load

    def write_system(self, path: Path, *options: str) -> Path:
        command = [BIN / "segsim", "--from-urdf", self.urdf, *self.shared, *self.own, *options]
        path.write_bytes(
            subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout
        )
        return path

    def device(self, system: Path, *options: str) -> str:
        return shlex.join(
            map(str, [BIN / "cbfmujoco", "-c", system, self.urdf, *self.shared, *options])
        )

    def rehearsal(self, system: Path, seed: int, run: int, *options: str) -> list[object]:
        """The command for one hostile run in the whole scene."""
        maps = (f"--map={name}={way}" for name, way in BALL_PATH.items())
        device = self.device(
            system, "--hostile", "--load", f"{self.tool}={LOAD}", *FURNITURE, *BALL, *maps, *options
        )
        command = f"DACBARF_RUN={run} {device}"
        return [BIN / "segrun", "-c", system, "--exec", command, "--lockstep", "--seed", seed]


SCENE = (*FURNITURE, *BALL, "--self-collision")
ARMS = {
    "panda": Arm(PANDA, ("--lock", f"{FINGERS[0]}=0.04"), (), "panda_hand_tcp"),
    "ur5-position": Arm(UR5, ("--servo", "0.04"), ("--position",), "tool0"),
    "ur5-velocity": Arm(UR5, ("--servo", "0.04"), ("--velocity",), "tool0"),
}
