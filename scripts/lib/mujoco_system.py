"""A system as the toolkit itself reads it, for cbfmujoco."""

from __future__ import annotations

import csv
import io
import json
import math
import re
import subprocess
import sys
from pathlib import Path
from typing import Any, NoReturn


def say(message: str) -> None:
    print(f"cbfmujoco: {message}", file=sys.stderr, flush=True)


def fail(message: str) -> NoReturn:
    sys.exit(f"cbfmujoco: {message}")


def plain(name: str) -> str:
    """A name as `segsim --from-urdf` writes it."""
    return re.sub(r"^(?=\d)|[^A-Za-z0-9]", "_", name)


def tool(name: str, *words: str, given: str = "", is_heard: bool = False) -> str:
    beside = Path(sys.argv[0]).resolve().with_name(name)
    command = [str(beside) if beside.exists() else name, *words]
    try:
        done = subprocess.run(command, input=given, capture_output=True, text=True, check=False)
    except OSError as cause:
        fail(f"{name}: {cause.strerror}")
    if done.returncode:
        fail(done.stderr.strip())
    sys.stderr.write(done.stderr if is_heard else "")
    return done.stdout


def rows_of(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(text)))


class System:
    def __init__(self, name: str) -> None:
        source = json.loads(tool("segsim", "-c", name, "--print-system"))
        self.states: list[str] = source["states"]
        self.inputs: list[str] = source["inputs"]
        self.signals: list[str] = list(source.get("signals", {}))
        self.hidden: list[str] = source.get("hidden", [])
        self.targets: dict[str, Any] = source.get("targets", {})
        self.rates: dict[str, Any] = source["dynamics"]
        self.bare = ["-c", name, "--no-filter", "--set", "hidden=[]", "--set", "rate_limits={}"]
        for target, rule in self.targets.items():
            self.bare += ["--set", f"targets.{target}={json.dumps({'of': rule['of']})}"]
        self.brief = f"duration={source['dt']}"

    def draw_start(self, seed: int) -> tuple[dict[str, float], float]:
        """Gives a start, and the sample period."""
        rows = rows_of(tool("segsim", *self.bare, "--set", self.brief, "--seed", str(seed)))
        return {name: float(rows[0][name]) for name in self.states}, float(rows[1]["t"])

    def limits(self) -> list[list[str]]:
        """By input: what comes of desiring far too little, and far too much. A target that has no
        limit goes some turns either way."""
        lines = [["run", *self.states, *(f"{name}_des" for name in self.inputs)]]
        for run, far in enumerate(("-1e200", "1e200")):
            lines.append([str(run + 1)] + ["0"] * len(self.states) + [far] * len(self.inputs))
        rows = rows_of(tool("cbfqp", *self.bare, given="".join(",".join(r) + "\n" for r in lines)))
        ends = [[row[name] for row in rows] for name in self.inputs]
        for name, both in zip(self.inputs, ends):
            for k, end in enumerate(map(float, both)):
                if abs(end) > 1e199 and name not in self.targets:
                    fail("--hostile: every input needs both its limits")
                both[k] = str(math.copysign(4 * math.pi, end)) if abs(end) > 1e199 else both[k]
        return ends
