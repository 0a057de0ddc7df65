"""usage: covers.py

Imports every arm of example-robot-data, with a table and self-collision, and checks its covers
against the meshes as trimesh reads them. Prints a row for each; lengths are in millimetres.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import polars as pl
import trimesh
from arms import ROBOTS
from harness import BIN

TABLE = "table=0,0,1,0"
# A robot on wheels has its table ahead, and joints that are no part of its arms held still.
MOBILE = ("--box", "table=1,0,0.37,0.8,1.2,0.74", "--lock")
SCENES = {
    "panda_description/urdf/panda.urdf": (),
    "kinova_description/robots/kinova.urdf": (),
    "so_arm_description/urdf/*.urdf": (),
    "ur_description/urdf/*_*.urdf": (),
    "xarm_description/urdf/*.urdf": (),
    "z1_description/urdf/*.urdf": (),
    "baxter_description/urdf/baxter.urdf": ("--box", "table=1,0,-0.55,0.8,1.2,0.74"),
    "tiago_description/robots/tiago.urdf": (*MOBILE, "wheel*,head*,hand*"),
    "tiago_description/robots/tiago_no_hand.urdf": (*MOBILE, "wheel*,head*"),
    "tiago_description/robots/tiago_dual.urdf": (
        *MOBILE,
        "wheel*,caster*,susp*,head*,hand*",
        "--gap",
        "0.015",
    ),
    "tiago_pro_description/robots/*.urdf": (*MOBILE, "wheel*,head*,gripper*"),
    "pr2_description/urdf/pr2.urdf": (*MOBILE, "head*,laser*,*gripper*"),
}


def numbers(element: Any, name: str, usual: str) -> Any:
    return np.array((usual if element is None else element.get(name, usual)).split(), float)


def corners_of(shape: Any) -> Any:
    """Of a collision mesh, in its link's frame."""
    mesh, origin = shape.find("geometry/mesh"), shape.find("origin")
    path = ROBOTS / mesh.get("filename").partition("/robots/")[2]
    scene = trimesh.load_scene(path, process=False, ignore_broken=True)
    unit = re.search(rb'<unit[^>]*meter="([^"]*)"', path.read_bytes()[:4000])
    corners = (
        scene.to_mesh().vertices * numbers(mesh, "scale", "1 1 1") * float(unit[1] if unit else 1)
    )
    turn = trimesh.transformations.euler_matrix(*numbers(origin, "rpy", "0 0 0"))[:3, :3]
    return corners @ turn.T + numbers(origin, "xyz", "0 0 0")


def count_outside(urdf: Path, spheres: pl.DataFrame) -> tuple[int, int]:
    """The corners, and those that are outside a cover of their link or have none."""
    count = outside = 0
    for link in ElementTree.parse(urdf).findall("link"):
        name = re.sub(r"^(?=\d)|\W", "_", link.get("name", ""))
        covers = spheres.filter(pl.col("link") == name).partition_by("against")
        for shape in link.findall("collision/geometry/mesh/../.."):
            corners = corners_of(shape)
            is_inside = np.full(len(corners), bool(covers))
            for cover in covers:
                is_within = np.full(len(corners), False)
                for *center, radius in cover.select("x", "y", "z", "radius").rows():
                    is_within |= np.linalg.norm(corners - center, axis=1) <= radius
                is_inside &= is_within
            count, outside = count + len(corners), outside + int((~is_inside).sum())
    return count, outside


def main(cover: Path) -> int:
    failures = 0
    print("arm,seconds,joints,barriers,spheres,corners,outside,gap_to_obstacles,gap_to_links")
    for pattern, scene in SCENES.items():
        for urdf in sorted(ROBOTS.glob(pattern)):
            command = [BIN / "segsim", "--from-urdf", urdf, "--self-collision", "--cover", cover]
            words = list(map(str, [*command, *(scene or ("--plane", TABLE))]))
            began = time.monotonic()
            done = subprocess.run(words, capture_output=True, text=True, check=False)
            seconds = time.monotonic() - began
            if done.returncode:
                print(urdf.stem, done.stderr.splitlines()[-1], sep=",")
                failures += 1
                continue
            system, spheres = json.loads(done.stdout), pl.read_csv(cover, infer_schema_length=None)
            corners, outside = count_outside(urdf, spheres)
            gaps = (
                max(
                    map(int, re.findall(rf"(\d+) mm with \d+ spheres? against {kind}", done.stderr))
                )
                for kind in ("obstacles", "links")
            )
            sizes = len(system["inputs"]), len(system["barriers"]), len(spheres)
            print(urdf.stem, f"{seconds:.1f}", *sizes, corners, outside, *gaps, sep=",", flush=True)
            failures += outside > 0
    return int(failures > 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch) / "cover.csv"))
