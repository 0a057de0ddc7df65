"""A system's viability kernel, by value iteration on a grid, and the filter that keeps to it.

The value V(x) is the most that any input can make of the least h from there on, so the kernel is
where V >= 0. It shares no code with the toolkit. Systems have one input and no `let`.
"""

import itertools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

Array: TypeAlias = NDArray[np.float64]
FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "abs", "hypot")}
PLANNED_INPUTS, FILTERED_INPUTS = 5, 21  # evenly over the limits
LEVELS = 0.002 * 1.6 ** np.arange(12)


class Kernel:
    """`axes` gives each state's ends and points. An input is held for `hold` samples at a time."""

    def __init__(
        self, system: dict[str, Any], axes: list[tuple[float, float, int]], hold: int, rounds: int
    ) -> None:
        self.system = system
        self.low, self.high, points = (np.array(column) for column in zip(*axes, strict=True))
        self.points = points.astype(int)
        self.turns = np.array([name in system.get("angles", []) for name in system["states"]])
        ((self.least, self.most),) = system["limits"].values()
        grid = np.stack(np.meshgrid(*(np.linspace(*axis) for axis in axes), indexing="ij"), -1)
        grid = grid.reshape(-1, len(axes))
        moves = [
            self.hold(grid, u, hold) for u in np.linspace(self.least, self.most, PLANNED_INPUTS)
        ]
        self.value = self.h(grid)
        for _ in range(rounds):
            self.value = np.max([np.minimum(h, to @ self.value) for h, to in moves], axis=0)

    def evaluate(self, expressions: list[str], x: Array, u: Array | float = 0) -> Array:
        names = dict(zip(self.system["states"], np.moveaxis(x, -1, 0), strict=True))
        names |= FUNCTIONS | self.system.get("parameters", {}) | {self.system["inputs"][0]: u}
        values = (eval(text.replace("^", "**"), names) for text in expressions)
        return np.stack([np.broadcast_to(value, x.shape[:-1]) for value in values], -1)

    def h(self, x: Array) -> Array:
        barriers = [barrier["h"] for barrier in self.system["barriers"].values()]
        return np.asarray(self.evaluate(barriers, x).min(-1))

    def step(self, x: Array, u: Array | float) -> Array:
        """A sample, by the midpoint rule."""
        rates, dt = list(self.system["dynamics"].values()), self.system["dt"]
        return np.asarray(x + dt * self.evaluate(rates, x + dt / 2 * self.evaluate(rates, x, u), u))

    def hold(self, x: Array, u: float, samples: int) -> tuple[Array, Any]:
        least = self.h(x)
        for _ in range(samples):
            x = self.step(x, u)
            least = np.minimum(least, self.h(x))
        return least, self.weights(x)

    def shares(self, x: Array) -> Array:
        """Of each axis, from 0 to 1 on the grid."""
        shares = (x - self.low) / (self.high - self.low)
        return np.where(self.turns, shares % 1, shares)

    def weights(self, x: Array) -> Any:
        """The matrix that interpolates on the grid. Past an end it takes the value there."""
        place = np.clip(self.shares(x), 0, 1 - 1e-9) * (self.points - 1)
        cell, part = place.astype(np.int32), (place % 1).astype(np.float32)
        corners = list(itertools.product((0, 1), repeat=len(self.points)))
        columns = [np.ravel_multi_index((cell + c).T, self.points) for c in corners]
        weights = [np.where(c, part, 1 - part).prod(-1) for c in corners]
        starts = np.arange(len(x) + 1) * len(corners)
        entries = (np.stack(weights, -1).ravel(), np.stack(columns, -1).ravel(), starts)
        return csr_matrix(entries, shape=(len(x), self.points.prod()))

    def at(self, x: Array) -> Array:
        flat = x.reshape(-1, x.shape[-1])
        return np.minimum(self.h(x), (self.weights(flat) @ self.value).reshape(x.shape[:-1]))

    def run(self, starts: Array, desired: Array) -> Array:
        """The states, by sample and run, under the least restrictive filter. The grid's errors let
        a robot slip out along V = 0, so each run has the lowest level that keeps it safe."""
        paths = np.zeros((len(desired), *starts.shape))
        unsafe = np.ones(len(starts), bool)
        for level in LEVELS:
            if unsafe.any():
                paths[:, unsafe] = self.filter(starts[unsafe], desired[:, unsafe], level)
                unsafe = ~(self.h(paths).min(0) >= 0)
        return paths[:, ~unsafe]

    def filter(self, starts: Array, desired: Array, level: float) -> Array:
        """Takes the nearest input that keeps V at that level, or else the one with the most."""
        inputs, path = np.linspace(self.least, self.most, FILTERED_INPUTS), [starts]
        for wish in desired:
            ends = self.step(np.repeat(path[-1][:, None], len(inputs), 1), inputs)
            value = self.at(ends) - level
            nearness = 1 / (1 + abs(inputs - wish[:, None]))
            path.append(ends[np.arange(len(ends)), np.where(value >= 0, nearness, value).argmax(1)])
        return np.array(path[:-1])
