"""The estimate b(z) + a(z) u, trained on mean absolute error by SGD, in each peer.

Each trainer compiles when it is made. Its `fit` then starts afresh from Glorot's weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import keras
import numpy as np

RATE = 0.01
FEATURES = 8


@dataclass
class Samples:
    """Scaled, in float32. The input and the target are columns."""

    z: np.ndarray
    u: np.ndarray
    y: np.ndarray


def glorot(hidden: Sequence[int], seed: int) -> list[list[np.ndarray]]:
    """For b and then a: each layer's weights and then its biases."""
    rng = np.random.default_rng(seed)
    nets: list[list[np.ndarray]] = [[], []]
    for net in nets:
        for inputs, units in pairwise([FEATURES, *hidden, 1]):
            limit = np.sqrt(6 / (inputs + units))
            net.append(rng.uniform(-limit, limit, (inputs, units)).astype(np.float32))
            net.append(np.zeros(units, np.float32))
    return nets


def run_net(net: Sequence[Any], z: Any, library: Any = np) -> Any:
    for weights, biases in zip(net[:-2:2], net[1:-2:2], strict=True):
        z = library.maximum(z @ weights + biases, 0)
    return z @ net[-2] + net[-1]


def mean_error(nets: Sequence[Sequence[Any]], data: Samples) -> float:
    b, a = (run_net([np.asarray(part) for part in net], data.z) for net in nets)
    return float(np.mean(np.abs(b + a * data.u - data.y)))


class KerasTrainer:
    """Compiled by XLA. Unless `plain`, it takes all the whole batches of `data` in one call."""

    def __init__(
        self, hidden: Sequence[int], batch: int, data: Samples, plain: bool = False
    ) -> None:
        self.hidden, self.batch = hidden, batch
        steps = 1 if plain else len(data.z) // batch
        z, u = keras.Input((FEATURES,)), keras.Input((1,))
        self.nets = [
            keras.Sequential(
                [*(keras.layers.Dense(n, "relu") for n in hidden), keras.layers.Dense(1)]
            )
            for _ in "ba"
        ]
        self.model = keras.Model([z, u], self.nets[0](z) + self.nets[1](z) * u)
        self.model.compile(
            keras.optimizers.SGD(RATE), "mae", jit_compile=True, steps_per_execution=steps
        )
        self.fit(data, 1, 0)

    def fit(self, data: Samples, epochs: int, seed: int) -> Any:
        for net, weights in zip(self.nets, glorot(self.hidden, seed), strict=True):
            net.set_weights(weights)
        np.random.seed(seed)
        self.model.fit([data.z, data.u], data.y, self.batch, epochs, verbose=0)
        return [net.get_weights() for net in self.nets]


class TorchTrainer:
    """Eager: the usual loop, less its DataLoader."""

    def __init__(self, hidden: Sequence[int], batch: int, data: Samples) -> None:
        self.hidden, self.batch = hidden, batch
        self.fit(Samples(data.z[:batch], data.u[:batch], data.y[:batch]), 5, 0)

    def fit(self, data: Samples, epochs: int, seed: int) -> Any:
        import torch  # slow to load, and the episodes do not use it

        def run(net: list[Any], values: Any) -> Any:
            for weights, biases in zip(net[:-2:2], net[1:-2:2], strict=True):
                values = torch.addmm(biases, values, weights).relu_()
            return torch.addmm(net[-1], values, net[-2])

        torch.manual_seed(seed)
        b, a = (
            [torch.tensor(part, requires_grad=True) for part in net]
            for net in glorot(self.hidden, seed)
        )
        optimizer = torch.optim.SGD(b + a, RATE, fused=True)
        columns = [torch.from_numpy(column) for column in (data.z, data.u, data.y)]
        for _ in range(epochs):
            # Slices of shuffled tensors: a DataLoader would cost more than the training.
            order = torch.randperm(len(data.z))
            for z, u, y in zip(*(c[order].split(self.batch) for c in columns), strict=True):
                optimizer.zero_grad()
                torch.nn.functional.l1_loss(run(b, z) + run(a, z) * u, y).backward()
                optimizer.step()
        return [[part.detach() for part in net] for net in (b, a)]


def jax_step(nets: Any, batch: Any) -> tuple[Any, None]:
    def loss(nets: Any) -> Any:
        b, a = (run_net(net, batch[:, :FEATURES], jnp) for net in nets)
        return jnp.mean(jnp.abs(b + a * batch[:, FEATURES:-1] - batch[:, -1:]))

    return jax.tree.map(
        lambda weight, slope: weight - RATE * slope, nets, jax.grad(loss)(nets)
    ), None


class JaxTrainer:
    """A whole epoch is one compiled scan. NumPy shuffles, being quicker at it than JAX."""

    def __init__(self, hidden: Sequence[int], batch: int, data: Samples) -> None:
        def epoch(nets: Any, table: Any, order: Any) -> Any:
            whole = len(order) // batch * batch
            batches = table[order[:whole]].reshape(-1, batch, FEATURES + 2)
            nets, _ = jax.lax.scan(jax_step, nets, batches)
            return jax_step(nets, table[order[whole:]])[0] if whole < len(order) else nets

        self.hidden, self.epoch = hidden, jax.jit(epoch)
        self.fit(data, 2, 0)

    def fit(self, data: Samples, epochs: int, seed: int) -> Any:
        rng = np.random.default_rng(seed)
        nets, table = glorot(self.hidden, seed), jnp.asarray(np.hstack([data.z, data.u, data.y]))
        for _ in range(epochs):
            nets = self.epoch(nets, table, rng.permutation(len(table)))
        return jax.block_until_ready(nets)
