"""The Panda of example-robot-data, its scene, and its runs in MuJoCo. Nothing of it is kept."""

import shlex
import sysconfig
from pathlib import Path

from harness import BIN, output

ROBOTS = Path(sysconfig.get_path("purelib")) / "cmeel.prefix/share/example-robot-data/robots"
PANDA = ROBOTS / "panda_description/urdf/panda.urdf"
UR5 = ROBOTS / "ur_description/urdf/ur5_robot.urdf"
FINGERS = ("panda_finger_joint1", "panda_finger_joint2")
SCENE = ("--plane", "table=0,0,1,0", "--moving-sphere", "ball=0.55,0,0.45,0.08", "--self-collision")
POSTS = ("--sphere", "post=-0.45,0.45,0.15,0.1", "--sphere", "lamp=-0.3,-0.4,1.0,0.1")
# The ball circles the base at 0.28 m/s, and rises and falls. Each run meets it somewhere else.
BALL = {
    "ball_x": "0.55*cos(0.5*t + run)",
    "ball_y": "0.55*sin(0.5*t + run)",
    "ball_z": "0.45 + 0.15*sin(0.8*t)",
}


def write_system(path: Path, *scene: str) -> Path:
    path.write_text(output(BIN / "segsim", "--from-urdf", PANDA, "--lock", FINGERS[0], *scene))
    return path


def rehearsal(system: Path, seed: int, run: int) -> list[object]:
    """The command for one hostile run, with an unknown 2 kg at the fingertips."""
    device = [str(BIN / "cbfmujoco"), "-c", str(system), str(PANDA), "--hostile"]
    device += ["--load", "panda_hand_tcp=2", *(f"--map={name}={way}" for name, way in BALL.items())]
    command = f"DACBARF_RUN={run} {shlex.join(device)}"
    return [BIN / "segrun", "-c", system, "--exec", command, "--lockstep", "--seed", seed]
