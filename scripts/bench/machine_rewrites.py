"""Other ways to write a machine's system, none of which should change what its filter does."""

import copy
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from machine import Document, Machine

FAR = 5.4e6
SHORTER = 5  # times, that dt is made
TURN = 0.7  # radians
COPIES, SIGNALS, BYSTANDERS = 40, 20, 18


@dataclass
class Writing:
    name: str
    system: Document
    meaning: dict[str, str] = field(default_factory=dict)  # original states, in terms of these


def substituted(text: str, meaning: dict[str, str]) -> str:
    return re.sub(r"\b[A-Za-z_]\w*", lambda name: meaning.get(name[0], name[0]), text)


def substitute_barriers(system: Document, meaning: dict[str, str]) -> None:
    for barrier in system["barriers"].values():
        barrier["h"] = substituted(barrier["h"], meaning)


def measure(way: Writing, factor: float, offset: float) -> None:
    """Every state and input reads `factor` times as much, and the first state `offset` more."""
    system = way.system
    first = system["states"][0]
    if factor != 1:
        way.meaning = {name: f"({name}/{factor})" for name in system["states"] + system["inputs"]}
    if offset:
        way.meaning[first] = f"(({first} - {offset})/{factor})"
    for key in "dynamics", "controller":
        for name, text in system[key].items():
            text = substituted(text, way.meaning)
            system[key][name] = text if factor == 1 else f"{factor}*({text})"
    substitute_barriers(system, way.meaning)
    for key in "initial", "fallback":
        system[key] = {name: factor * value for name, value in system[key].items()}
    system["initial"][first] += offset
    for ends in system["limits"].values():
        ends[:] = [factor * end for end in ends]
    if factor != 1:
        system["angles"] = []  # they no longer wrap at 2 pi


def turn_scene(way: Writing) -> None:
    """The start and the barriers turn about the origin. The dynamics need no change."""
    cos, sin, start = math.cos(TURN), math.sin(TURN), way.system["initial"]
    way.meaning = {
        "x": f"({cos}*x + {sin}*y)",
        "y": f"({cos}*y - {sin}*x)",
        "heading": f"(heading - {TURN})",
    }
    substitute_barriers(way.system, way.meaning)
    x, y = start["x"], start["y"]
    start |= {"x": cos * x - sin * y, "y": sin * x + cos * y, "heading": start["heading"] + TURN}


def crowd(system: Document, size: float) -> None:
    """Copies of the first barrier, each a little looser, come before all the others."""
    first = next(iter(system["barriers"].values()))
    copies = {
        f"copy{k}": first | {"h": f"{first['h']} + {(k + 1) * 1e-6 * size}"} for k in range(COPIES)
    }
    system["barriers"] = copies | system["barriers"]


def add_bystanders(system: Document, time: float) -> None:
    for k in range(BYSTANDERS):
        system["states"].append(f"other{k}")
        system["dynamics"][f"other{k}"] = f"-other{k}/{(k + 2) * time}"
        system["initial"][f"other{k}"] = k % 2


def rewritings(machine: Machine, system: Document) -> Iterator[Writing]:
    """`system` is the machine's, with a controller in t alone."""

    def fresh(name: str) -> Writing:
        return Writing(name, copy.deepcopy(system))

    for name, factor, offset in ("units-up", 1e3, 0), ("units-down", 1e-3, 0), ("origin", 1, FAR):
        measure(way := fresh(name), factor, offset)
        yield way
    yield Writing("short-dt", system | {"dt": system["dt"] / SHORTER})
    if machine.turns:
        turn_scene(way := fresh("heading"))
        yield way
    for name, form in ("h-up", "1000*({h})"), ("h-down", "({h})/1000"), ("h-form", "{other_form}"):
        way = fresh(name)
        for key, barrier in machine.barriers.items():
            way.system["barriers"][key]["h"] = form.format(**vars(barrier))
        yield way
    crowd((way := fresh("copies")).system, next(iter(machine.barriers.values())).size)
    yield way
    yield Writing("signals", system | {"signals": {f"idle{k}": k for k in range(SIGNALS)}})
    add_bystanders((way := fresh("bystanders")).system, machine.time)
    yield way
