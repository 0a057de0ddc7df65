"""A preset with one input and one barrier, for the peers."""

import json
import os
from typing import Any

os.environ["JAX_ENABLE_X64"] = "1"  # cbfpy's advice, which it checks when imported

import jax
import jax.numpy as jnp
from cbfpy import CBF, CBFConfig
from harness import output

jax.config.update("jax_enable_x64", True)  # in case JAX was imported first


class Preset:
    def __init__(self, name: str) -> None:
        self.source = source = json.loads(output("cbfqp", "-c", name, "--print-system"))
        self.states, (self.input,) = source["states"], source["inputs"]
        self.rates = [source["dynamics"][state] for state in self.states]
        (self.barrier,) = source["barriers"].values()
        self.low, self.high = source["limits"][self.input]

    def evaluate(self, expressions: list[str], state: Any, u: Any, maths: Any) -> list[Any]:
        """Its own expressions, which are Python but for the sign of a power."""
        names = self.source["parameters"] | {name: state[k] for k, name in enumerate(self.states)}
        names |= {self.input: u, "sin": maths.sin, "cos": maths.cos, "tanh": maths.tanh}
        for name, text in self.source["let"].items():
            names[name] = eval(text.replace("^", "**"), names)
        return [eval(text.replace("^", "**"), names) for text in expressions]


class Config(CBFConfig):  # type: ignore[misc]
    def __init__(self, preset: Preset, **options: Any) -> None:
        self.preset, limits = preset, ([preset.low], [preset.high])
        super().__init__(len(preset.states), 1, *limits, solver_tol=1e-6, **options)

    def rates(self, z: jax.Array, u: float) -> jax.Array:
        return jnp.array(self.preset.evaluate(self.preset.rates, z, u, jnp))

    def f(self, z: jax.Array) -> jax.Array:
        return self.rates(z, 0.0)

    def g(self, z: jax.Array) -> jax.Array:
        return jnp.asarray(jax.jacfwd(lambda u: self.rates(z, u))(0.0))[:, None]

    def h_1(self, z: jax.Array) -> jax.Array:
        return jnp.array(self.preset.evaluate([self.preset.barrier["h"]], z, 0.0, jnp))

    def alpha(self, h: jax.Array) -> jax.Array:
        return float(self.preset.barrier["alpha"]) * h


def cbfpy_filter(preset: Preset, **options: Any) -> Any:
    return CBF.from_config(Config(preset, **options))
