"""A system from a URDF, written again for cbfpy. It works on whole arrays, as JAX does best."""

import math
import os
from typing import Any

os.environ["JAX_ENABLE_X64"] = "1"  # cbfpy's advice; JAX reads it when imported

import jax
import jax.numpy as jnp
import numpy as np
import pinocchio as pin
from cbfpy import CBFConfig

GRAVITY = 9.81


def evaluate_lets(system: dict[str, Any], state: dict[str, float]) -> dict[str, Any]:
    """The lets come in order, and are Python but for their powers."""
    names = vars(math) | system["parameters"] | system.get("signals", {}) | state
    for name, text in system["let"].items():
        names[name] = eval(text.replace("^", "**"), names)
    return names


class Arm(CBFConfig):  # type: ignore[misc]
    """For a chain of joints about z, a table at z = 0, and spheres, of which one moves."""

    def __init__(
        self, system: dict[str, Any], links: dict[str, str], model: Any, backend: str
    ) -> None:
        """`links` has the link of each of the arm's spheres."""
        self.model, self.joints = model, model.nv
        self.mounts = np.array([place.homogeneous for place in model.jointPlacements[1:]])
        self.masses = np.array([body.mass for body in model.inertias[1:]])
        self.centers = np.array([body.lever for body in model.inertias[1:]])
        self.tensors = np.array([body.inertia for body in model.inertias[1:]])
        self.gain = system["parameters"]["alpha"]
        self.weights = np.diag((model.effortLimit.max() / model.effortLimit) ** 2)
        self.find_spheres(system, links)
        limits, states = model.effortLimit, 2 * self.joints + len(system["signals"])
        penalties = {"cbf_relaxation_penalty": 1e6, "control_relaxation_penalty": 1e8}
        super().__init__(states, self.joints, -limits, limits, backend=backend, **penalties)

    def find_spheres(self, system: dict[str, Any], links: dict[str, str]) -> None:
        """Each sphere's place in its body comes from where the system has it in one pose."""
        model, data, pose = self.model, self.model.createData(), np.linspace(-1, 1, self.joints)
        state = dict.fromkeys(system["states"] + system["inputs"], 0.0)
        values = evaluate_lets(system, state | dict(zip(system["states"], pose, strict=False)))
        pin.forwardKinematics(model, data, pose)
        names = [key.removesuffix("_radius") for key in values if key.endswith("_radius")]
        self.bodies, places = [], []
        for name in names:
            link = links.get(name)
            body = model.frames[model.getFrameId(link)].parentJoint if link else 0
            self.bodies.append(body)
            places.append(data.oMi[body].actInv(np.array([values[f"{name}_{c}"] for c in "xyz"])))
        self.places, self.ball = np.array(places), names.index("ball")
        self.radii = np.array([values[f"{name}_radius"] for name in names])
        barriers = system["barriers"]
        self.on_table = np.array([k for k, name in enumerate(names) if f"{name}_table" in barriers])
        both = [(k, j) for k, a in enumerate(names) for j, b in enumerate(names)]
        self.pairs = np.array([(k, j) for k, j in both if f"{names[k]}_{names[j]}" in barriers]).T

    def frames(self, q: jax.Array) -> jax.Array:
        frames = [jnp.eye(4)]
        for mount, cos, sin in zip(self.mounts, jnp.cos(q), jnp.sin(q), strict=True):
            turn = jnp.array([[cos, -sin, 0, 0], [sin, cos, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
            frames.append(frames[-1] @ mount @ turn)
        return jnp.stack(frames)

    def mass_and_gravity(self, q: jax.Array) -> tuple[jax.Array, jax.Array]:
        frames, moves = self.frames(q)[1:], np.tril(np.ones((self.joints, self.joints)))[..., None]
        turns, origins = frames[:, :3, :3], frames[:, :3, 3]
        centers = origins + jnp.einsum("bij,bj->bi", turns, self.centers)
        angular = moves * turns[None, :, :, 2]
        linear = jnp.cross(angular, centers[:, None] - origins[None])
        own = angular @ turns
        mass = jnp.einsum("b,bik,bjk->ij", self.masses, linear, linear)
        mass += jnp.einsum("bik,bkl,bjl->ij", own, self.tensors, own)
        return mass, GRAVITY * self.masses @ linear[:, :, 2]

    def f(self, z: jax.Array) -> jax.Array:
        q, v, signals = jnp.split(z, [self.joints, 2 * self.joints])
        (mass, gravity), (change, _) = jax.jvp(self.mass_and_gravity, (q,), (v,))
        energy = jax.grad(lambda q: v @ self.mass_and_gravity(q)[0] @ v / 2)(q)
        bias = change @ v - energy + gravity + self.model.damping * v
        return jnp.concatenate([v, -jnp.linalg.solve(mass, bias), signals[3:], jnp.zeros(3)])

    def g(self, z: jax.Array) -> jax.Array:
        inverse = jnp.linalg.inv(self.mass_and_gravity(z[: self.joints])[0])
        return jnp.zeros((len(z), self.joints)).at[self.joints : 2 * self.joints].set(inverse)

    def h_1(self, z: jax.Array) -> jax.Array:
        v = z[self.joints : 2 * self.joints]
        return jnp.concatenate([self.model.velocityLimit + v, self.model.velocityLimit - v])

    def h_2(self, z: jax.Array) -> jax.Array:
        q, model = z[: self.joints], self.model
        frames = self.frames(q)[np.array(self.bodies)]
        centers = frames[:, :3, 3] + jnp.einsum("sij,sj->si", frames[:, :3, :3], self.places)
        centers = centers.at[self.ball].set(z[2 * self.joints :][:3])
        apart = jnp.linalg.norm(centers[self.pairs[0]] - centers[self.pairs[1]], axis=1)
        gaps = [q - model.lowerPositionLimit, model.upperPositionLimit - q]
        gaps += [(centers[:, 2] - self.radii)[self.on_table], apart - self.radii[self.pairs].sum(0)]
        return jnp.concatenate(gaps)

    def alpha(self, h: jax.Array) -> jax.Array:
        return h * float(self.gain)

    alpha_2 = alpha

    def P(self, _: jax.Array, desired: jax.Array) -> jax.Array:
        return jnp.asarray(self.weights)

    def q(self, _: jax.Array, desired: jax.Array) -> jax.Array:
        return -desired @ self.weights
