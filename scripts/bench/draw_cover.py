"""usage: draw_cover.py PICTURE

Draws the Panda of example-robot-data in its two covers, for the manual.
"""

import io
import sys
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pinocchio as pin
import polars as pl
from arms import ARMS, PANDA
from harness import BIN, output
from matplotlib.collections import PolyCollection

POSE = (0, 0.1, 0, -1.9, 0, 2.2, -0.8, 0.04, 0.04)
TITLES = {"obstacles": "Against obstacles", "links": "Against its own links"}


def place(rows: pl.DataFrame) -> Any:
    """From the links' frames to the world's."""
    model = pin.buildModelFromUrdf(str(PANDA))
    data = model.createData()
    pin.framesForwardKinematics(model, data, np.array(POSE))
    frames = (data.oMf[model.getFrameId(link)] for link in rows["link"])
    points = rows.select("x", "y", "z").to_numpy()
    return np.array([frame.act(point) for frame, point in zip(frames, points, strict=True)])


def main(cover: Path, picture: str) -> None:
    ARMS["panda"].write_system(
        cover.with_suffix(".json"), "--self-collision", "--cover", str(cover)
    )
    meshes = output(BIN / "segsim", "--from-urdf", PANDA, "--print-meshes")
    triangles = place(pl.read_csv(io.StringIO(meshes))).reshape(-1, 3, 3)
    triangles = triangles[np.argsort(-triangles[:, :, 1].mean(axis=1))]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    light = 0.35 + 0.5 * abs(normals[:, 1]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    figure, panels = plt.subplots(1, 2, figsize=(9, 4.6), sharex=True, sharey=True, layout="tight")
    for panel, (against, title) in zip(panels, TITLES.items(), strict=True):
        spheres = pl.read_csv(cover).filter(pl.col("against") == against)
        for center, radius in zip(place(spheres), spheres["radius"], strict=True):
            panel.add_patch(plt.Circle(center[::2], radius, fc="#cfe3f5", ec="#3b7dba", lw=0.4))
        panel.add_collection(PolyCollection(triangles[:, :, ::2], color=np.outer(light, [1, 1, 1])))
        panel.set(title=f"{title}: {len(spheres)} spheres", aspect="equal", xlabel="x, m")
        panel.autoscale()
    panels[0].set_ylabel("z, m")
    figure.savefig(picture, dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch) / "cover.csv", sys.argv[1])
