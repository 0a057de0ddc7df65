"""usage: ppo.py [STEPS [SEED...]]

Trains PPO on gymnasium's InvertedPendulum, without a shield and behind one, and counts the falls.
It needs: pip install stable-baselines3 'gymnasium[mujoco]'
"""

import sys
from pathlib import Path
from typing import Any

import dacbarf
import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

SYSTEM = Path(__file__).with_name("pendulum.json")


class Lesson(gymnasium.Wrapper):  # type: ignore[misc]
    """Counts falls, and takes a step's reward away if the shield had to act. Otherwise every policy
    would earn the same behind it, and none would learn."""

    falls = 0

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, fell, ended, info = self.env.step(action)
        self.falls += fell
        was_helped = "shield" in info and info["shield"]["intervened"]
        return observation, reward - was_helped, fell, ended, info


def pendulum(is_shielded: bool) -> Any:
    env = gymnasium.make("InvertedPendulum-v5")
    return dacbarf.Shield(env, SYSTEM) if is_shielded else env


def mean_return(policy: Any, is_shielded: bool, seed: int) -> float:
    env = Monitor(pendulum(is_shielded))
    env.reset(seed=seed)
    return float(evaluate_policy(policy, env, n_eval_episodes=10)[0])


def main(steps: int = 100_000, *seeds: int) -> None:
    torch.set_num_threads(1)
    print("seed,trained,falls,return,return_unshielded")
    for seed in seeds or (1,):
        for is_shielded in (False, True):
            lesson = Lesson(pendulum(is_shielded))
            policy = PPO("MlpPolicy", lesson, seed=seed, device="cpu").learn(steps)
            returns = [mean_return(policy, kept, seed + 1000) for kept in (is_shielded, False)]
            how = "shielded" if is_shielded else "bare"
            print(seed, how, lesson.falls, *returns, sep=",", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
