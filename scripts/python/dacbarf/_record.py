"""Robots' runs as a trajectory of dacbarf-csv(5), in which the rows of a run stand together."""

import os
import weakref
from collections.abc import Iterable
from typing import TextIO

from ._filter import Array, Filter, Status
from ._system import Error


class Runs:
    """Each robot's open run. It is written when it ends."""

    def __init__(self, file: TextIO, robots: int) -> None:
        self.file, self.written = file, 0
        self.rows: list[list[str]] = [[] for _ in range(robots)]

    def end(self, robots: Iterable[int]) -> None:
        for robot in robots:
            if rows := self.rows[robot]:
                self.written += 1
                self.file.writelines(f"{self.written},{row}\n" for row in rows)
                self.file.flush()
                rows.clear()

    def close(self) -> None:
        self.end(range(len(self.rows)))
        self.file.close()


class Recorder:
    def __init__(self, path: str | os.PathLike[str], robots: Filter) -> None:
        if os.path.isfile(path) and os.path.getsize(path) > 0:
            raise Error(f"record: {os.fspath(path)} is there already, and would be lost")
        self.measured = [k for k, name in enumerate(robots.states) if name not in robots.hidden]
        states = [robots.states[k] for k in self.measured]
        wishes = [f"{name}_des" for name in robots.inputs]
        file = open(path, "w", encoding="utf-8")  # noqa: SIM115
        print(
            "run", "t", *states, *robots.inputs, *wishes, "status", sep=",", file=file, flush=True
        )
        self.runs = Runs(file, robots.count or 1)
        self.close = weakref.finalize(self, self.runs.close)

    def add(
        self, robot: int, t: float, state: Array, sent: Array, wish: Array, status: int
    ) -> None:
        cells = [*state[self.measured].tolist(), *sent.tolist(), *wish.tolist()]
        self.runs.rows[robot].append(f"{t:.15g},{','.join(map(repr, cells))},{Status(status)!s}")
