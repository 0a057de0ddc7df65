"""The filter as a wrapper for gymnasium's environments."""

import math
import warnings
from typing import Any

import numpy as np

try:
    import gymnasium
    from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
    from gymnasium.vector.utils import iterate
except ImportError as cause:
    raise ImportError("dacbarf.Shield needs: pip install 'gymnasium>=1.1'") from cause

from ._guard import Guard
from ._system import Caution, Document

Step = tuple[Any, Any, Any, Any, dict[str, Any]]


def check_period(period: Any, guard: Guard) -> None:
    """Only a warning, since a wrapper may repeat each action."""
    if isinstance(period, float) and not math.isclose(period, guard.filter.dt, rel_tol=1e-3):
        message = f"the environment's dt is {period:g}, and the system's {guard.filter.dt:g}"
        warnings.warn(message, Caution, stacklevel=3)


def period_of(env: Any) -> Any:
    if not hasattr(env, "get_attr"):
        return getattr(env, "dt", None)
    return env.get_attr("dt")[0] if all(env.call("has_wrapper_attr", "dt")) else None


class Shield(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):  # type: ignore[misc]
    """Filters each action of a single or a vector environment, and says how in `info["shield"]`.

    `state` and `clouds` are functions that find those in one environment's observation. By default
    the observation is the state. `record` is a file for the runs. Other keywords go to Filter.
    """

    def __new__(cls, env: Any, *arguments: Any, **options: Any) -> Any:
        if isinstance(env, VectorEnv):
            return VectorShield(env, *arguments, **options)
        return super().__new__(cls)

    def __init__(
        self, env: Any, system: Document, model: Document | None = None, **options: Any
    ) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(
            self, _disable_deepcopy=True, system=system, model=model, **options
        )
        gymnasium.Wrapper.__init__(self, env)
        self._guard = Guard(env.action_space, 1, system, model, **options)
        self.filter = self._guard.filter
        check_period(period_of(env.unwrapped), self._guard)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._guard.begin(0, observation)
        return observation, info

    def step(self, action: Any) -> Step:
        guard = self._guard
        if not guard.is_running[0]:
            raise gymnasium.error.ResetNeeded("call reset before step")
        observation, reward, terminated, truncated, info = self.env.step(guard.answer(action, ()))
        report = {key: values[0] for key, values in guard.report().items()}
        report["intervened"] = bool(report["intervened"])
        guard.observe(0, observation)
        return observation, reward, terminated, truncated, {**info, "shield": report}

    def close(self) -> None:
        self._guard.close()
        super().close()


class VectorShield(VectorWrapper):  # type: ignore[misc]
    def __init__(
        self, env: Any, system: Document, model: Document | None = None, **options: Any
    ) -> None:
        super().__init__(env)
        self._guard = Guard(env.single_action_space, env.num_envs, system, model, **options)
        self._mode = AutoresetMode(env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))
        self._has_begun = False
        self.filter = self._guard.filter
        check_period(period_of(env.unwrapped), self._guard)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        chosen = np.array((options or {}).get("reset_mask", [True] * self.num_envs))
        observations, info = self.env.reset(seed=seed, options=options)
        for robot, observation in enumerate(iterate(self.observation_space, observations)):
            if chosen[robot]:
                self._guard.begin(robot, observation)
        self._has_begun = True
        return observations, info

    def step(self, actions: Any) -> Step:
        guard = self._guard
        if not self._has_begun:
            raise gymnasium.error.ResetNeeded("call reset before step")
        safe = guard.answer(actions, (self.num_envs,))
        observations, rewards, terminated, truncated, info = self.env.step(safe)
        # One that has ended ignores its action, and begins again.
        acted = guard.is_running.copy()
        report = guard.report()
        report |= {f"_{key}": acted.copy() for key in report}
        for robot, observation in enumerate(iterate(self.observation_space, observations)):
            has_ended = terminated[robot] or truncated[robot]
            if not acted[robot]:
                guard.begin(robot, observation)
            elif has_ended and self._mode == AutoresetMode.SAME_STEP:
                guard.end(robot, info["final_obs"][robot])
                guard.begin(robot, observation)
            elif has_ended and self._mode == AutoresetMode.NEXT_STEP:
                guard.end(robot, observation)
            else:
                guard.observe(robot, observation)
        info = {**info, "shield": report, "_shield": acted}
        return observations, rewards, terminated, truncated, info

    def close(self, **arguments: Any) -> None:
        self._guard.close()
        super().close(**arguments)
