import json
import re

import dacbarf
import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv

PUSH = np.array([5], np.float32)


class Cart(gymnasium.Env):
    """Weaker than its system says. It ends past a wall, or after so many steps."""

    dt = 0.02
    action_space = gymnasium.spaces.Box(-5, 5, (1,))
    observation_space = gymnasium.spaces.Box(-99, 99, (2,), np.float64)

    def __init__(self, steps=100):
        self.steps = steps

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state, self.left = np.array([self.np_random.uniform(-0.5, 0.5), 0]), self.steps
        return self.state, {}

    def step(self, action):
        assert self.action_space.contains(action)
        push = 0.85 * float(action[0])
        self.state = self.state + self.dt * np.array([self.state[1] + push * self.dt / 2, push])
        self.left -= 1
        return self.state, 1.0, bool(abs(self.state[0]) > 1), self.left == 0, {"own": 1}


def test_it_keeps_a_cart_off_the_wall_and_says_so(cart):
    bare, env = Cart(), dacbarf.Shield(Cart(), cart)
    bare.reset(seed=1)
    env.reset(seed=1)
    assert any(bare.step(PUSH)[2] for _ in range(99))
    states, _, hits, _, infos = zip(*(env.step(PUSH) for _ in range(99)), strict=True)
    first, last = infos[0]["shield"], infos[-1]["shield"]
    assert not any(hits) and states[-1][0] > 0.9 and infos[-1]["own"] == 1
    assert (first["intervened"], first["status"], first["barrier"]) == (False, "pass", None)
    assert (last["intervened"], last["status"], last["barrier"]) == (True, "filtered", "wall")
    assert last["action"] < last["desired"] == 5


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_gymnasium_accepts_it(cart):
    check_env(dacbarf.Shield(Cart(), cart), skip_render_check=True)


def test_its_record_feeds_the_loop(cart, tool, table, tmp_path, capfd):
    (system := tmp_path / "cart.json").write_text(json.dumps(cart))
    env = dacbarf.Shield(Cart(), system, record=tmp_path / "runs.csv")
    env.action_space.seed(1)
    for seed, steps in enumerate((100, 100, 30)):
        env.reset(seed=seed)
        for _ in range(steps):
            env.step(env.action_space.sample())
    env.close()
    runs = table("cat", tmp_path / "runs.csv")
    assert runs.words("run") == ["1"] * 101 + ["2"] * 101 + ["3"] * 31
    again = table("cbfqp", "-c", system, given=runs.text)
    assert again.numbers(["u"])[:100] == pytest.approx(runs.numbers(["u"])[:100], abs=1e-6)
    model = json.loads(
        tool("cbffit", "-c", system, given=tool("cbfdiff", "-c", system, given=runs.text))
    )
    assert re.search(r"gain 0\.8[45]", capfd.readouterr().err)
    dacbarf.Shield(Cart(), system, model)
    with pytest.raises(dacbarf.Error, match="would be lost"):
        dacbarf.Shield(Cart(), system, record=tmp_path / "runs.csv")


def runs_in(path):
    runs = {}
    for line in path.read_text().splitlines()[1:]:
        run, row = line.split(",", 1)
        runs.setdefault(run, []).append(row)
    return list(runs.values())


@pytest.mark.parametrize("kind", [SyncVectorEnv, AsyncVectorEnv])
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_a_vector_runs_as_its_single_environments_do(cart, tmp_path, kind, mode):
    lengths = (40, 55)
    many = kind([lambda n=n: Cart(n) for n in lengths], autoreset_mode=mode)
    many = dacbarf.Shield(many, cart, record=tmp_path / "many.csv")
    assert isinstance(many, gymnasium.vector.VectorEnv)
    many.reset(seed=[1, 2])
    interventions = 0
    for _ in range(112):
        _, _, hit, ended, info = many.step(np.tile(PUSH, (2, 1)))
        assert not hit.any()
        interventions += info["shield"]["intervened"]
        if mode == AutoresetMode.DISABLED and ended.any():
            many.reset(options={"reset_mask": ended})
    many.close()
    assert (interventions > 20).all()

    for seed, steps in enumerate(lengths, 1):
        one = dacbarf.Shield(Cart(steps), cart, record=tmp_path / f"{seed}.csv")
        for first in (seed, None):
            one.reset(seed=first)
            for _ in range(steps):
                one.step(PUSH)
        one.close()
        assert all(
            run in runs_in(tmp_path / "many.csv") for run in runs_in(tmp_path / f"{seed}.csv")
        )


def test_its_info_splits_by_environment(cart):
    many = gymnasium.wrappers.vector.DictInfoToList(dacbarf.Shield(SyncVectorEnv([Cart] * 2), cart))
    many.reset(seed=1)
    assert many.step(np.zeros((2, 1)))[4][1]["shield"]["status"] == "pass"


def test_functions_find_the_state_and_the_clouds(cart):
    cart |= {"hidden": ["v"], "clouds": {"wall": {"points": 1, "dimensions": 2}}}
    cart["barriers"]["point"] = {"h": "wall(x, 0) - 0.3"}
    cart["barriers"]["ends"] = cart["barriers"].pop("wall")
    env = dacbarf.Shield(Cart(), cart, state=lambda o: o[:1], clouds=lambda o: {"wall": [[0.9, 0]]})
    env.reset(seed=1)
    assert 0.3 < max(env.step(PUSH)[0][0] for _ in range(99)) < 0.6
    with pytest.raises(dacbarf.Error, match="give `clouds`"):
        dacbarf.Shield(Cart(), cart)


def test_what_does_not_fit_is_refused(cart):
    with pytest.raises(dacbarf.Error, match="only from -5 to 5"):
        dacbarf.Shield(Cart(), cart | {"limits": {"u": [-6, 6]}})
    with pytest.raises(dacbarf.Error, match="must be a Box"):
        dacbarf.Shield(gymnasium.make("CartPole-v1"), cart)
    with pytest.raises(dacbarf.Error, match="the states are x, v, ball"):
        dacbarf.Shield(Cart(), cart | {"signals": {"ball": 3}}).reset()
    with pytest.raises(gymnasium.error.ResetNeeded):
        dacbarf.Shield(Cart(), cart).step(PUSH)
    for env in (Cart(), SyncVectorEnv([Cart])):
        with pytest.warns(dacbarf.Caution, match="dt is 0.02, and the system's 0.01"):
            dacbarf.Shield(env, cart | {"dt": 0.01})
