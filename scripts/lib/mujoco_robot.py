"""A MuJoCo model in motion: its names, its servos and its contacts, for cbfmujoco."""

from __future__ import annotations

import argparse
import math
from typing import Any
from xml.parsers import expat

import mujoco
import numpy as np
from mujoco_model import Model, fits
from mujoco_system import System, fail, plain

LOCKED = 1e9  # an armature that no effort moves
IDEAL_SERVO = 0.002  # seconds
UNUSED_GROUP = 30  # of actuators
NO_CONTACT = int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
DIVERGENCES = [getattr(mujoco.mjtWarning, f"mjWARN_BAD{of}") for of in ("QPOS", "QVEL", "QACC")]


class Robot:
    def __init__(self, options: argparse.Namespace, system: System) -> None:
        mujoco.set_mju_user_warning(lambda _: None)  # or it writes a file of them
        try:
            self.source = Model(options, system)
            self.model = model = self.source.spec.compile()
        except (OSError, ValueError, expat.ExpatError) as cause:
            fail(f"{options.model}: {cause}")
        self.options, self.data = options, mujoco.MjData(model)
        self.finest: float = model.opt.timestep
        self.joints = {
            name: joint
            for name, joint in self.named("joint", model.njnt).items()
            if int(joint.type[0]) >= int(mujoco.mjtJoint.mjJNT_SLIDE)
        }
        self.bodies = self.named("body", model.nbody)
        self.actuators = self.named("actuator", len(model.actuator_trntype))
        self.servos: list[tuple[Any, bool]] = []  # a joint, and whether it takes positions
        self.commands = np.zeros(model.nv)
        for name in self.source.locks:
            model.dof_armature[self.joints[name].dofadr[0]] = LOCKED
        for name in [*self.source.locks, *self.source.followers]:
            model.jnt_limited[self.joints[name].id] = 0
        model.opt.disableflags |= NO_CONTACT if self.source.is_urdf else 0

    def named(self, kind: str, count: int) -> dict[str, Any]:
        items = (getattr(self.model, kind)(index) for index in range(count))
        return {plain(item.name): item for item in items if item.name}

    def find_cell(self, name: str) -> tuple[Any, int] | None:
        """Where the model has a quantity of that name."""
        data, stem, _, last = self.data, *name.rpartition("_")
        sensors = self.named("sensor", self.model.nsensor)
        if name in self.joints:
            return data.qpos, self.joints[name].qposadr[0]
        if stem in self.joints and last in ("vel", "speed"):
            return data.qvel, self.joints[stem].dofadr[0]
        if name in sensors:
            return data.sensordata, sensors[name].adr[0]
        if stem in sensors and last.isdigit() and int(last) < sensors[stem].dim[0]:
            return data.sensordata, sensors[stem].adr[0] + int(last)
        if stem in self.bodies and last in ("x", "y", "z"):
            return data.xpos[self.bodies[stem].id], "xyz".index(last)
        return None

    def find_drive(self, name: str) -> tuple[Any, int]:
        """Where an input goes. A joint that it drives directly loses the model's own actuators."""
        model, (stem, _, last) = self.model, name.rpartition("_")
        if name in self.actuators:
            index = self.actuators[name].id
            if hasattr(model, "actuator_ctrladr") and model.actuator_ctrlnum[index] != 1:
                fail(f"the actuator '{name}' must have one control to be an input")
            return self.data.ctrl, getattr(model, "actuator_ctrladr", range(model.nu))[index]
        if stem not in self.joints or last not in ("effort", "vel", "pos"):
            fail(
                f"the input '{name}' is not an actuator of the model, JOINT_effort, JOINT_vel or "
                "JOINT_pos"
            )
        joint = self.joints[stem]
        on_joints = model.actuator_trntype <= int(mujoco.mjtTrn.mjTRN_JOINTINPARENT)
        model.actuator_group[on_joints & (model.actuator_trnid[:, 0] == joint.id)] = UNUSED_GROUP
        model.opt.disableactuator |= 1 << UNUSED_GROUP
        if last != "effort":
            self.servos.append((joint, last == "pos"))
        return self.data.qfrc_applied if last == "effort" else self.commands, joint.dofadr[0]

    def start(self, state: dict[str, float], dt: float) -> None:
        model, data = self.model, self.data
        mujoco.mj_resetData(model, data)
        if model.nkey:
            mujoco.mj_resetDataKeyframe(model, data, 0)
        self.substeps = math.ceil(dt / self.finest - 1e-9)
        model.opt.timestep = dt / self.substeps
        state = state | self.source.locks
        for name, (lead, multiplier, offset) in self.source.followers.items():
            state[name] = offset + multiplier * state[lead]
        for name, value in state.items():
            if name in self.joints or name.removesuffix("_vel") in self.joints:
                array, index = self.find_cell(name) or fail(name)
                array[index] = value
        mujoco.mj_forward(model, data)
        self.tune_servos()
        self.touches: dict[tuple[int, int], tuple[float, float]] = {}  # when first, and how deep
        self.resting = {pair for pair, _ in self.contacts() if all(map(self.is_robot, pair))}

    # ---- Servos ----

    def tune_servos(self) -> None:
        """Each asks for the acceleration  gain (command - stiffness q) - damping v. That of a
        position is critically damped, so both kinds lag a ramp by the same time."""
        model, lag = self.model, self.options.servo or IDEAL_SERVO
        self.dofs = np.array([joint.dofadr[0] for joint, _ in self.servos], int)
        self.places = np.array([joint.qposadr[0] for joint, _ in self.servos], int)
        self.stiffness = np.array([by_position for _, by_position in self.servos], float)
        pace, rate = min(2 / lag, 0.4 / model.opt.timestep), 1 / max(lag, model.opt.timestep)
        self.gain = np.where(self.stiffness, pace**2, rate)
        self.damping = np.where(self.stiffness, 2 * pace, rate)
        self.most = np.full((len(self.servos), 2), [-np.inf, np.inf])
        for k, (joint, _) in enumerate(self.servos):
            if self.options.servo and model.jnt_actfrclimited[joint.id]:
                self.most[k] = model.jnt_actfrcrange[joint.id]
        self.coupling = np.eye(model.nv)[:, self.dofs]
        for name, (lead, multiplier, _) in self.source.followers.items():
            self.coupling[self.joints[name].dofadr[0]] = (
                multiplier * self.coupling[self.joints[lead].dofadr[0]]
            )

    def run_servos(self) -> None:
        data, effort = self.data, np.zeros(self.model.nv)
        lack = self.commands[self.dofs] - self.stiffness * data.qpos[self.places]
        wanted = self.gain * lack - self.damping * data.qvel[self.dofs]
        mujoco.mj_mulM(self.model, data, effort, self.coupling @ wanted)
        effort = (effort + data.qfrc_bias - data.qfrc_passive) @ self.coupling
        data.qfrc_applied[self.dofs] = np.clip(effort, self.most[:, 0], self.most[:, 1])

    # ---- Contacts ----

    def is_robot(self, body: int) -> bool:
        added = self.options.plane + self.options.sphere + self.options.box
        return all(self.model.body(body).name != name for name, _ in added)

    def contacts(self) -> list[tuple[tuple[int, int], float]]:
        """Pairs of bodies, and their depths. Those of a URDF pass through one another, so that no
        contact hides what the filter does."""
        model, data, flags = self.model, self.data, self.model.opt.disableflags
        if self.source.is_urdf:
            model.opt.disableflags &= ~NO_CONTACT
            mujoco.mj_collision(model, data)
            model.opt.disableflags = flags
        if data.ncon == 0:
            return []
        bodies = np.sort(model.geom_bodyid[data.contact.geom]).tolist()
        return [((a, b), -gap) for (a, b), gap in zip(bodies, data.contact.dist) if gap < 0]

    def are_jointed(self, pair: tuple[int, int]) -> bool:
        """MuJoCo leaves such pairs out itself, unless one is fixed to the world."""
        one, other = self.model.body_weldid[list(pair)]
        is_next = one == 0 and self.model.body_weldid[self.model.body_parentid[other]] == 0
        return bool(is_next) and all(map(self.is_robot, pair))

    def note_contacts(self) -> None:
        for pair, depth in self.contacts():
            if pair in self.resting:
                continue
            if pair not in self.touches:
                one, other = (self.model.body(body).name for body in pair)
                orders = (one, other), (other, one)
                if self.are_jointed(pair) or any(
                    fits(a, x) and fits(b, y) for a, b in self.options.allow for x, y in orders
                ):
                    self.resting.add(pair)
                    continue
            first, deepest = self.touches.get(pair, (self.data.time, 0))
            self.touches[pair] = first, max(deepest, depth)

    def advance(self) -> None:
        model, data, t = self.model, self.data, self.data.time
        for _ in range(self.substeps):
            if self.servos:
                self.run_servos()
            mujoco.mj_step(model, data)
            mujoco.mj_forward(model, data)
        if any(data.warning[kind].number for kind in DIVERGENCES):
            fail(f"the simulation diverged after t = {t:.6g}")
        self.note_contacts()
