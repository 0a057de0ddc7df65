"""From a URDF or an MJCF file, and the options, to a MuJoCo model, for cbfmujoco."""

from __future__ import annotations

import argparse
import math
import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, TreeBuilder, tostring
from xml.parsers import expat

import mujoco
import numpy as np
from mujoco_system import System, fail, plain, tool

LOAD_RADIUS = 0.05  # metres
LEAST_MASS, LEAST_INERTIA = 1e-6, 1e-9  # of a link that moves
MOMENTS = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
KEPT = {
    "link": ("inertial", "collision"),
    "joint": ("parent", "child", "origin", "axis", "limit", "dynamics", "mimic"),
}


def fits(pattern: str, name: str) -> bool:
    return plain(pattern) == plain(name) or any(
        fnmatchcase(form, pattern) for form in (name, plain(name))
    )


def read_xml(path: str) -> Element:
    """As leniently as ROS does, and with no regard for namespaces."""
    data = Path(path).read_bytes()
    try:
        text = data.decode("utf-16" if b"\0" in data[:4] else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    text = re.sub(r"<!--.*?-->|<\?.*?>", "", text, flags=re.DOTALL)
    text = re.sub(r"&(?!#|(amp|lt|gt|quot|apos);)", "&amp;", text)
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.Parse(re.sub(r"</robot>.*", "</robot>", text, flags=re.DOTALL), True)
    return builder.close()


def numbers(values: Any) -> str:
    return " ".join(map(repr, map(float, values)))


def quaternion_of(origin: Element | None) -> list[float]:
    given = {} if origin is None else origin.attrib
    turn = np.zeros(4)
    mujoco.mju_euler2Quat(
        turn, [float(angle) for angle in given.get("rpy", "0 0 0").split()], "XYZ"
    )
    if "quat_xyzw" in given:
        turn = np.roll([float(part) for part in given["quat_xyzw"].split()], 1)
    return list(turn / np.linalg.norm(turn))


def yaw_of(numbers: list[float]) -> list[float]:
    return [math.cos(sum(numbers[6:]) / 2), 0, 0, math.sin(sum(numbers[6:]) / 2)]


# ---- A URDF ----


def mend_origin(origin: Element) -> None:
    if "quat_xyzw" in origin.attrib:
        w, x, y, z = quaternion_of(origin)
        total, difference = math.atan2(z + x, w - y), math.atan2(z - x, w + y)
        pitch = 2 * math.atan2(math.hypot(w + y, z - x), math.hypot(w - y, z + x)) - math.pi / 2
        origin.set("rpy", numbers([total - difference, pitch, total + difference]))
        del origin.attrib["quat_xyzw"]


def mend_inertia(inertial: Element) -> None:
    """MuJoCo refuses moments that no body could have, and many files have such."""
    inertia = next(inertial.iter("inertia"), None)
    inertia = SubElement(inertial, "inertia") if inertia is None else inertia
    tensor = np.array([float(inertia.get(name, 0)) for name in MOMENTS])[
        [0, 1, 2, 1, 3, 4, 2, 4, 5]
    ]
    moments, axes = np.linalg.eigh(tensor.reshape(3, 3))
    moments = np.maximum(moments, LEAST_INERTIA)
    moments[:2] += max(0, moments[2] * (1 + 1e-6) - moments[0] - moments[1]) / 2
    mended = (axes * moments @ axes.T)[np.triu_indices(3)]
    inertia.attrib = {name: repr(float(value)) for name, value in zip(MOMENTS, mended)}


def tidy_urdf(robot: Element) -> Element:
    """Only what a simulation needs, and of each repeated element the first."""
    tidy = Element("robot", name="robot")
    for part in (part for part in robot if part.tag in KEPT):
        kept = SubElement(tidy, part.tag, {k: v for k, v in part.items() if k in ("name", "type")})
        for tag in KEPT[part.tag]:
            kept.extend(part.findall(tag)[: None if tag == "collision" else 1])
    for origin in tidy.iter("origin"):
        mend_origin(origin)
    for inertial in tidy.iter("inertial"):
        mend_inertia(inertial)
    settings = {"boundmass": str(LEAST_MASS), "boundinertia": str(LEAST_INERTIA)}
    SubElement(SubElement(tidy, "mujoco"), "compiler", settings, fusestatic="false")
    return tidy


def take_out(parent: Element, tag: str) -> list[Element]:
    found = parent.findall(tag)
    for child in found:
        parent.remove(child)
    return found


def read_meshes(path: str) -> dict[tuple[str, int], Any]:
    """By link and by the number of its shape."""
    corners: dict[tuple[str, int], set[str]] = {}
    for line in tool("segsim", "--from-urdf", path, "--print-meshes", is_heard=True).split()[1:]:
        link, shape, corner = line.split(",", 2)
        corners.setdefault((link, int(shape)), set()).add(corner)
    return {key: np.loadtxt(sorted(own), delimiter=",", ndmin=2) for key, own in corners.items()}


def add_shape(spec: Any, link: str, shape: Element, corners: Any) -> None:
    """A mesh that is flat gets a little depth, as it must have a hull."""
    origin, form = shape.find("origin"), shape.find("geometry/*")
    if corners is not None:
        if np.linalg.matrix_rank(corners - corners[0], 1e-6) < 3:
            corners = np.vstack([corners + 1e-4 * step for step in np.eye(4, 3)])
        name = f"mesh {len(spec.meshes)}"
        spec.add_mesh(name=name, uservert=corners.ravel())
        spec.body(link).add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname=name, density=0)
    elif form is not None and form.tag in ("box", "sphere", "cylinder", "capsule"):
        size = [float(side) / 2 for side in form.get("size", "").split()]
        size = size or [float(form.get("radius", 0)), float(form.get("length", 0)) / 2, 0]
        place = "0 0 0" if origin is None else origin.get("xyz", "0 0 0")
        spec.body(link).add_geom(
            type=getattr(mujoco.mjtGeom, f"mjGEOM_{form.tag.upper()}"),
            size=np.maximum(size, 1e-6),
            pos=[float(part) for part in place.split()],
            quat=quaternion_of(origin),
            density=0,
        )


def find_lead(name: str, rules: dict[str, dict[str, str]]) -> tuple[str, float, float]:
    """The joint that one follows in the end, and its multiplier and offset."""
    multiplier, offset = 1.0, 0.0
    for _ in rules:
        if name in rules:
            offset += multiplier * float(rules[name].get("offset", 0))
            multiplier *= float(rules[name].get("multiplier", 1))
            name = plain(rules[name].get("joint", ""))
    return name, multiplier, offset


class Model:
    """`locks` has the joints that stand still, and `followers` those that mimic others."""

    def __init__(self, options: argparse.Namespace, system: System) -> None:
        self.options, self.system = options, system
        self.locks: dict[str, float] = {}
        self.followers: dict[str, tuple[str, float, float]] = {}
        root = read_xml(options.model)
        self.is_urdf = root.tag == "robot"
        self.spec = self.read_urdf(tidy_urdf(root)) if self.is_urdf else self.read_mjcf()
        self.add_loads()
        self.add_obstacles()

    def take_locks(self, names: list[str]) -> None:
        for pattern, value in self.options.lock:
            for name in [n for n in names if fits(pattern, n)] or fail(
                f"--lock: no joint '{pattern}'"
            ):
                self.locks.setdefault(plain(name), value)

    def read_mjcf(self) -> Any:
        spec = mujoco.MjSpec.from_file(self.options.model)
        self.take_locks([joint.name for joint in spec.joints])
        for joint in list(spec.joints):
            if plain(joint.name) in self.locks and int(joint.type) < mujoco.mjtJoint.mjJNT_SLIDE:
                del self.locks[plain(joint.name)]
                spec.delete(joint) if hasattr(spec, "delete") else joint.delete()
        return spec

    def read_urdf(self, robot: Element) -> Any:
        """Joints that the system lacks were locked when that was made, or follow others."""
        joints = {plain(joint.get("name", "")): joint for joint in robot.findall("joint")}
        self.take_locks([joint.get("name", "") for joint in joints.values()])
        rules = {name: rule.attrib for name, j in joints.items() for rule in take_out(j, "mimic")}
        rules = {name: rule for name, rule in rules.items() if name not in self.locks}
        given = dict(self.locks)
        for name, joint in joints.items():
            lead, multiplier, offset = find_lead(name, rules)
            if joint.get("type") in ("floating", "planar", "fixed"):
                joint.set("type", "fixed")
                self.locks.pop(name, None)
            elif lead not in self.system.states or lead in given:
                self.locks[name] = offset + multiplier * given.get(lead, 0)
            elif lead != name:
                self.followers[name] = lead, multiplier, offset
        shapes = {link.get("name", ""): take_out(link, "collision") for link in robot.iter("link")}
        spec = mujoco.MjSpec.from_string(tostring(robot, encoding="unicode"))
        meshes = read_meshes(self.options.model)
        for link, own in shapes.items():
            for number, shape in enumerate(own, 1):
                add_shape(spec, link, shape, meshes.get((plain(link), number)))
        for name, (lead, multiplier, offset) in self.followers.items():
            tie = spec.add_equality(
                type=mujoco.mjtEq.mjEQ_JOINT,
                name1=joints[name].get("name"),
                name2=joints[lead].get("name"),
                solref=[0.004, 1],
                solimp=[0.9999, 0.9999, 0.001, 0.5, 2],
            )
            tie.data[:5] = [offset, multiplier, 0, 0, 0]
        return spec

    def body(self, option: str, name: str) -> Any:
        found = [body for body in self.spec.bodies if plain(body.name) == plain(name)]
        return found[0] if found else fail(f"{option}: no body '{name}'")

    def add_loads(self) -> None:
        for name, mass in self.options.load:
            inertia = [0.4 * mass * LOAD_RADIUS**2] * 3
            self.body("--load", name).add_body(
                mass=mass, inertia=inertia, ipos=[0, 0, 0], explicitinertial=True
            )
        for name, link, own in self.options.hold:
            self.add_thing(self.body("--hold", link).add_body(name=name, pos=own[:3]), own)

    def add_thing(self, body: Any, own: list[float]) -> None:
        """A sphere or a box, by the count of its numbers."""
        if len(own) == 4:
            body.add_geom(type=mujoco.mjtGeom.mjGEOM_SPHERE, size=[own[3], 0, 0], density=0)
        else:
            half = [side / 2 for side in own[3:6]]
            body.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=half, quat=yaw_of(own), density=0)

    def add_obstacles(self) -> None:
        world = self.spec.worldbody
        for name, own in self.options.sphere + self.options.box:
            self.add_thing(world.add_body(name=name, pos=own[:3], mocap=True), own)
        for name, (*normal, offset) in self.options.plane:
            length, turn = math.hypot(*normal) or fail("--plane: the normal is zero"), np.zeros(4)
            mujoco.mju_quatZ2Vec(turn, normal)
            body = world.add_body(name=name, pos=np.multiply(normal, offset / length**2), quat=turn)
            body.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1])
