"""The filter of one robot, or of many."""

import ctypes
import enum
import json
import math
import operator
import threading
import warnings
import weakref
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._library import library
from ._system import Caution, Document, Error, list_warnings, load, new_error, raised

Array: TypeAlias = NDArray[np.float64]


class Status(enum.IntEnum):
    PASS = 0
    FILTERED = 1
    INFEASIBLE = 2
    INVALID = 3

    def __str__(self) -> str:
        return self.name.lower()


STATUSES = tuple(Status)


@dataclass(frozen=True)
class Why:
    """Of one robot's last step. `h` and `margin` are by barrier."""

    barrier: str | None  # that overruled the desired input
    h: Array
    margin: Array
    state: Array  # with its hidden part filled in


def numbers(
    value: ArrayLike, what: str, shape: tuple[int, ...], columns: tuple[str, ...] = ()
) -> Array:
    try:
        array = np.asarray(value, np.float64, "C")
    except (TypeError, ValueError) as cause:
        raise Error(f"{what}: {cause}") from None
    if array.shape != shape:
        named = f", for {', '.join(columns)}" if columns else ""
        raise Error(f"{what} has the shape {array.shape}, and must have {shape}{named}")
    return array


def release(system: int, filters: list[int]) -> None:
    for handle in filters:
        library.dacbarf_free(handle)
    library.dacbarf_unload(system)


class Filter:
    """The filter of cbfqp(1). With a `count` it has so many robots, and each array a row for each.

    `system` is a path, a preset or a dict, and `model` a path or a dict. Further keywords are the
    options of cbfqp, as `margin=0.01`, `method="paper"` or `set={"dt": 0.02}`.
    """

    def __init__(
        self,
        system: Document,
        model: Document | None = None,
        count: int | None = None,
        *,
        threads: int = 0,
        **options: Any,
    ) -> None:
        if count is not None and operator.index(count) < 1:
            raise Error(f"count must be at least 1, or None for one robot; not {count}")
        self._count, self.threads = count, threads
        self._filters: list[int] = []
        loaded = load(system, model, options)
        # At exit another thread may still be in a step.
        weakref.finalize(self, release, loaded, self._filters).atexit = False
        self._describe(json.loads(library.dacbarf_describe(loaded)))
        self.warnings = list_warnings(loaded)
        for warning in self.warnings:
            warnings.warn(warning, Caution, stacklevel=2)

        error = new_error()
        for _ in range(count or 1):
            if not (handle := library.dacbarf_new(loaded, error)):
                raise MemoryError(str(raised(error)))
            self._filters.append(handle)
        self._handles = (ctypes.c_void_p * len(self._filters))(*self._filters)
        self._lock = threading.Lock()
        # One robot's numbers go through these, since to find an array's address is slow.
        self._state, self._input = np.empty(len(self.states)), np.empty(len(self.inputs))
        self._state_at = ctypes.c_void_p(self._state.ctypes.data)
        self._input_at = ctypes.c_void_p(self._input.ctypes.data)
        rows = () if count is None else (count,)
        self._state_shape = rows + self._state.shape
        self._input_shape = rows + self._input.shape

    def _describe(self, facts: dict[str, Any]) -> None:
        def names(kind: str) -> tuple[str, ...]:
            return tuple(item["name"] for item in facts[kind])

        def limits(end: str, none: float) -> Array:
            return np.array([none if item[end] is None else item[end] for item in facts["inputs"]])

        self.dt: float = facts["dt"]
        self.states, self.inputs, self.barriers = map(names, ("states", "inputs", "barriers"))
        self.lower, self.upper = limits("lower", -math.inf), limits("upper", math.inf)
        self.hidden = tuple(item["name"] for item in facts["states"] if item["hidden"])
        self.signals: dict[str, float] = {
            item["name"]: item["default"] for item in facts["states"] if item["default"] is not None
        }
        self.clouds: dict[str, dict[str, Any]] = {item["name"]: item for item in facts["clouds"]}

    @property
    def count(self) -> int | None:
        return self._count

    def __reduce__(self) -> NoReturn:
        raise TypeError("a running Filter cannot be copied or pickled; make another")

    def step(
        self, t: ArrayLike, state: ArrayLike, desired: ArrayLike | None = None
    ) -> tuple[Array, Any]:
        """Gives the safe inputs, and a Status or an array of their values.

        Call it once a sample. With many robots, `t` is one time or one for each. With no `desired`,
        the system's controller gives that.
        """
        state = numbers(state, "state", self._state_shape, self.states)
        if desired is not None:
            desired = numbers(desired, "desired", self._input_shape, self.inputs)
        if not isinstance(t, float):
            t = numbers(t, "t", self._state_shape[:-1] if np.ndim(t) else ())
        if self._count is not None:
            return self._step_all(np.full(self._count, t), state, desired)
        with self._lock:
            self._state[...] = state
            if desired is not None:
                self._input[...] = desired
            wish = None if desired is None else self._input_at
            status = library.dacbarf_step(
                self._filters[0], float(t), self._state_at, wish, self._input_at
            )
            return self._input.copy(), STATUSES[status]

    def _step_all(self, t: Array, states: Array, desired: Array | None) -> tuple[Array, Any]:
        inputs, statuses = np.empty(self._input_shape), np.empty(len(t), np.intc)
        arrays = (t, states, desired, inputs, statuses)
        places = [None if array is None else array.ctypes.data for array in arrays]
        with self._lock:
            library.dacbarf_step_all(self._handles, self._count, *places, self.threads)
        return inputs, statuses

    def _choose(self, robots: ArrayLike | None) -> list[int]:
        if robots is None:
            return self._filters
        which = np.asarray(robots)
        try:
            chosen = np.arange(len(self._filters))[which] if which.size else []
        except IndexError as cause:
            raise Error(f"robots: {cause}") from None
        return [self._filters[k] for k in np.ravel(chosen)]

    def reset(self, robots: ArrayLike | None = None) -> None:
        """Begins a run: of every robot, or of an index, some indices or a mask."""
        with self._lock:
            for handle in self._choose(robots):
                library.dacbarf_reset(handle)

    def applied(self, inputs: ArrayLike) -> None:
        """Says that the robots were given these, instead of the last step's answer."""
        rows = numbers(inputs, "inputs", self._input_shape, self.inputs)
        first, stride = rows.ctypes.data, self._input.nbytes
        with self._lock:
            for k, handle in enumerate(self._filters):
                library.dacbarf_applied(handle, first + k * stride)

    def cloud(self, name: str, points: ArrayLike, robots: ArrayLike | None = None) -> None:
        """Hands over a new cloud, a row for each point, before the step of its sample."""
        if name not in self.clouds:
            raise Error(f"no cloud '{name}': the system has {', '.join(self.clouds) or 'none'}")
        given = np.asarray(points)
        if given.size == 0:
            given = given.reshape(0, self.clouds[name]["width"])
        rows = numbers(given, f"cloud {name}", (*given.shape[:1], self.clouds[name]["width"]))
        index, error = list(self.clouds).index(name), new_error()
        with self._lock:
            for handle in self._choose(robots):
                if not library.dacbarf_cloud(handle, index, rows.ctypes.data, *rows.shape, error):
                    raise raised(error)

    def why(self, robot: int | None = None) -> Why:
        """Explains the last step. With many robots, say which."""
        if robot is None and self._count is not None:
            raise Error("why: say which robot")
        (handle,) = self._choose(operator.index(robot or 0))
        arrays = [np.empty(len(names)) for names in (self.barriers, self.barriers, self.states)]
        with self._lock:
            binding = library.dacbarf_why(handle, *(array.ctypes.data for array in arrays))
        return Why(self.barriers[binding] if binding >= 0 else None, *arrays)

    def surprise(self) -> Any:
        """Of the last step, by robot: 1 or more if the model no longer fits or a cloud is stale."""
        with self._lock:
            values = [library.dacbarf_surprise(handle) for handle in self._filters]
        return values[0] if self._count is None else np.array(values)
