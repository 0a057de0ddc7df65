"""A machine of machines.py, and the proof that its start can be saved, which uses no tool."""

import math
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

Document = dict[str, Any]
Vector = list[float]

MOST_SAMPLES = 2000  # of a run
RUN_TIMES = 40  # the length of a run in the machine's time scale, if those samples allow
CLEAR = 0.15  # of a barrier's size: the witness keeps every h above this
SETTLED = 1e-3  # of a state's scale: what its rate may move it in the machine's time scale
PATIENCE = 100  # time scales, in which the witness must settle
FUNCTIONS = {name: getattr(math, name) for name in "sin cos tan tanh atanh sqrt".split()}


@dataclass
class Barrier:
    h: str
    size: float  # its room: h in the middle of the safe set
    other_form: str  # with the same sign everywhere
    alpha: float


@dataclass
class Machine:
    """Expressions are written as in a system file. In the witness, parameters are the true ones."""

    rng: random.Random
    name: str = ""
    time: float = 0  # seconds: about what it takes to cross the safe set, fall or turn a radian
    dt: float = 0
    nominal: dict[str, float] = field(default_factory=dict)
    uncertain: dict[str, float] = field(default_factory=dict)
    true: dict[str, float] = field(default_factory=dict)
    rates: dict[str, str] = field(default_factory=dict)
    start: dict[str, float] = field(default_factory=dict)
    scale: dict[str, float] = field(default_factory=dict)
    limits: dict[str, Vector] = field(default_factory=dict)
    fallback: dict[str, float] = field(default_factory=dict)
    witness: dict[str, str] = field(default_factory=dict)
    barriers: dict[str, Barrier] = field(default_factory=dict)
    turns: bool = False  # it cannot stop, and has the states x, y and heading
    angles: list[str] = field(default_factory=list)

    def between(self, low: float, high: float) -> float:
        """Even in the logarithm."""
        return rounded(math.exp(self.rng.uniform(math.log(low), math.log(high))))

    def around(self, reach: float, middle: float = 0) -> float:
        return rounded(middle + self.rng.uniform(-reach, reach))

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def pace(self, time: float, least_samples: float = 15) -> float:
        """Sets the time scale, and a dt to suit it."""
        self.time = rounded(time)
        self.dt = float(f"{time / self.between(least_samples, 50):.2g}")
        return self.time

    def parameter(self, name: str, value: float, uncertain: bool = True) -> float:
        self.nominal[name] = value = rounded(value)
        if uncertain:
            self.uncertain[name] = round(self.rng.uniform(0.1, 0.2), 2)
            self.true[name] = value * (1 + self.uncertain[name] * self.rng.uniform(-1, 1))
        return value

    def state(self, name: str, rate: str, start: float, scale: float) -> None:
        self.rates[name], self.start[name], self.scale[name] = rate, start, scale

    def input(self, name: str, low: float, high: float, witness: str, fallback: float = 0) -> None:
        self.limits[name] = [rounded(low), rounded(high)]
        self.witness[name], self.fallback[name] = witness, rounded(fallback)

    def barrier(self, name: str, h: str, size: float, other_form: str = "") -> None:
        other_form = other_form or f"({h}) + ({h})^3/{size}^2"
        self.barriers[name] = Barrier(h, size, other_form, self.between(2, 10) / self.time)

    def band(self, state: str, half: float, middle: float = 0) -> None:
        """Limits on both sides, as one barrier or as two."""
        half, off = rounded(half), f"({state} - {middle})" if middle else state
        if self.chance(0.5):
            self.barrier(f"{state}_band", f"{half} - abs({off})", half, f"{half}^2 - {off}^2")
        else:
            self.barrier(f"{state}_high", f"{half} - {off}", half)
            self.barrier(f"{state}_low", f"{half} + {off}", half)

    def system(self) -> Document:
        barriers = self.barriers.items()
        return {
            "format": "system/1",
            "name": self.name,
            "states": list(self.rates),
            "inputs": list(self.limits),
            "angles": self.angles,
            "parameters": self.nominal,
            "uncertain": self.uncertain,
            "dynamics": self.rates,
            "barriers": {name: {"h": b.h, "alpha": rounded(b.alpha)} for name, b in barriers},
            "limits": self.limits,
            "fallback": self.fallback,
            "initial": self.start,
            "dt": self.dt,
            "duration": self.dt * min(MOST_SAMPLES, round(RUN_TIMES * self.time / self.dt)),
        }

    def plant(self) -> Document:
        return {"format": "plant/1", "parameters": self.true}

    def function(self, arguments: Iterable[str], results: Iterable[str]) -> Callable[..., Vector]:
        """Expressions as a Python function, with the true parameters."""
        source = f"lambda {', '.join(arguments)}: [{', '.join(results)}]".replace("^", "**")
        return eval(source, FUNCTIONS | self.nominal | self.true)

    def shares(self) -> Callable[..., Vector]:
        """From the states to each h over its barrier's size."""
        return self.function(self.rates, (f"({b.h})/{b.size}" for b in self.barriers.values()))


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


def runge_kutta(rates: Callable[..., Vector], x: Vector, u: Vector, dt: float) -> Vector:
    def moved(slope: Vector, seconds: float) -> Vector:
        return [value + seconds * rate for value, rate in zip(x, slope, strict=True)]

    k1 = rates(*x, *u)
    k2 = rates(*moved(k1, dt / 2), *u)
    k3 = rates(*moved(k2, dt / 2), *u)
    k4 = rates(*moved(k3, dt), *u)
    sums = [a + 2 * b + 2 * c + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)]
    return moved(sums, dt / 6)


def is_savable(machine: Machine) -> bool:
    """Whether the witness, sampled and held within the limits, keeps the true plant clear of every
    barrier until it has settled or gone round twice, since the first turn may hold a transient."""
    rates = machine.function([*machine.rates, *machine.limits], machine.rates.values())
    witness, shares = machine.function(machine.rates, machine.witness.values()), machine.shares()
    x = list(machine.start.values())
    for _ in range(round(PATIENCE * machine.time / machine.dt)):
        if not all(share > CLEAR for share in shares(*x)):
            return False
        wanted = zip(witness(*x), machine.limits.values(), strict=True)
        u = [min(max(value, low), high) for value, (low, high) in wanted]
        if machine.turns:
            heading = x[list(machine.rates).index("heading")]
            if abs(heading - machine.start["heading"]) > 4 * math.pi:
                return True
        elif all(
            abs(rate) * machine.time < SETTLED * scale
            for rate, scale in zip(rates(*x, *u), machine.scale.values(), strict=True)
        ):
            return True
        x = runge_kutta(rates, x, u, machine.dt)
    return False
