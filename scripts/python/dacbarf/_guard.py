"""What a shield does, for one environment or many. Every array has a row for each."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ._filter import STATUSES, Array, Filter, Status, numbers
from ._record import Recorder
from ._system import Document, Error

NAMES = np.array([str(status) for status in STATUSES], object)


def check_actions(space: Any, robots: Filter) -> None:
    """An environment clips an action without a word, and a plan that counted on it would fail."""
    if not isinstance(space, spaces.Box) or not np.issubdtype(space.dtype, np.floating):
        raise Error(f"the actions must be a Box of real numbers, not {space}")
    if math.prod(space.shape) != len(robots.inputs):
        raise Error(f"the actions are {space}, and the inputs {', '.join(robots.inputs)}")
    lower, upper = robots.lower.astype(space.dtype), robots.upper.astype(space.dtype)
    for k, (low, high) in enumerate(zip(space.low.flat, space.high.flat, strict=True)):
        if lower[k] < low or upper[k] > high:
            raise Error(
                f"the system lets {robots.inputs[k]} go from {lower[k]:g} to {upper[k]:g}, but the "
                f"environment only from {low:g} to {high:g}: give it those limits"
            )


class Guard:
    def __init__(
        self,
        action_space: Any,
        count: int,
        system: Document,
        model: Document | None = None,
        *,
        state: Callable[[Any], ArrayLike] | None = None,
        clouds: Callable[[Any], Mapping[str, ArrayLike]] | None = None,
        record: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        self.filter = robots = Filter(system, model, count, **options)
        check_actions(action_space, robots)
        if robots.clouds and not clouds:
            raise Error("the system has clouds: give `clouds`, which finds them in an observation")
        self.space, self.read_state, self.read_clouds = action_space, state, clouds
        self.recorder = Recorder(record, robots) if record is not None else None
        self.measured = [k for k, name in enumerate(robots.states) if name not in robots.hidden]
        self.states = np.full((count, len(robots.states)), np.nan)
        self.samples = np.zeros(count, int)
        self.is_running = np.zeros(count, bool)
        self.sent = self.wishes = np.zeros((count, len(robots.inputs)))
        self.statuses = np.zeros(count, int)

    def read(self, observation: Any) -> Array:
        """The hidden states may be left out."""
        if self.read_state:
            observation = self.read_state(observation)
        state = np.full(len(self.filter.states), np.nan)
        try:
            values = np.asarray(observation, np.float64).ravel()
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.size not in (state.size, len(self.measured)):
            names = ", ".join(self.filter.states[k] for k in self.measured)
            raise Error(
                f"the observation gives {values.size} numbers, and the states are {names}: give "
                "`state`, which finds those in an observation"
            )
        state[self.measured if values.size < state.size else ...] = values
        return state

    def observe(self, robot: int, observation: Any) -> None:
        self.states[robot] = self.read(observation)
        for name, points in (self.read_clouds(observation) if self.read_clouds else {}).items():
            self.filter.cloud(name, points, robot)

    def begin(self, robot: int, observation: Any) -> None:
        self.end(robot)
        self.filter.reset(robot)
        self.samples[robot], self.is_running[robot] = 0, True
        self.observe(robot, observation)

    def end(self, robot: int, last_observation: Any = None) -> None:
        """A run's last row has the state that it ended in, and the input that was still held."""
        if self.recorder:
            if last_observation is not None:
                self.states[robot] = self.read(last_observation)
            if self.is_running[robot] and self.samples[robot] > 0:
                self.record(self.recorder, [robot])
            self.recorder.runs.end([robot])
        self.is_running[robot] = False

    def record(self, recorder: Recorder, robots: Sequence[int]) -> None:
        for k in robots:
            t = self.samples[k] * self.filter.dt
            recorder.add(k, t, self.states[k], self.sent[k], self.wishes[k], self.statuses[k])

    def answer(self, actions: ArrayLike, rows: tuple[int, ...]) -> NDArray[Any]:
        """`rows` is the shape that the actions have before that of each."""
        shape = rows + self.space.shape
        self.wishes = numbers(actions, "the action", shape).reshape(self.sent.shape).copy()
        safe, self.statuses = self.filter.step(
            self.samples * self.filter.dt, self.states, self.wishes
        )
        self.sent = safe.astype(self.space.dtype)
        self.filter.applied(self.sent)
        if self.recorder:
            self.record(self.recorder, np.flatnonzero(self.is_running).tolist())
        self.samples += 1
        return self.sent.reshape(shape).copy()

    def report(self) -> dict[str, NDArray[Any]]:
        """Of the last answer, before any robot begins again."""
        intervened = (self.statuses != Status.PASS) & self.is_running
        barriers = np.full(len(intervened), None, object)
        for robot in np.flatnonzero(intervened).tolist():
            barriers[robot] = self.filter.why(robot).barrier
        shape = (len(intervened), *self.space.shape)
        return {
            "intervened": intervened,
            "status": NAMES[self.statuses],
            "barrier": barriers,
            "desired": self.wishes.reshape(shape).copy(),
            "action": self.sent.reshape(shape).copy(),
            "surprise": self.filter.surprise(),
        }

    def close(self) -> None:
        for robot in range(len(self.samples)):
            self.end(robot)
        if self.recorder:
            self.recorder.close()
