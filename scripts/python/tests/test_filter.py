import copy
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dacbarf
import numpy as np
import pytest
from dacbarf import Error, Filter, Status

TOP = Path(__file__).resolve().parents[3]


def replay(robot, run):
    rows = zip(
        run.numbers(["t"])[:, 0],
        run.numbers(robot.states),
        run.numbers(robot.inputs, "_des"),
        strict=True,
    )
    answers = [(*robot.step(*row), robot.why(), robot.surprise()) for row in rows]
    return list(zip(*answers, strict=True))


@pytest.mark.parametrize(
    ("system", "options", "words"),
    [
        ("balancer", {}, []),
        ("quadrotor", {"margin": 0.02}, ["--margin=0.02"]),
        ("cartpole", {"method": "paper", "no_adapt": True}, ["--method=paper", "--no-adapt"]),
        (
            "balancer",
            {"set": {"parameters.track": 0.3}, "margin": {"track": 0.05}},
            ["--set=parameters.track=0.3", "--margin=track=0.05"],
        ),
    ],
)
def test_it_answers_as_cbfqp_does(tool, table, system, options, words):
    log = tool("segsim", "-c", system, *words, "--hostile", "--plant-seed=3", "--set=duration=3")
    run = table("cbfqp", "-c", system, *words, "--explain", given=log)
    robot = Filter(system, **options)
    inputs, statuses, whys, surprises = replay(robot, run)
    assert np.array_equal(inputs, run.numbers(robot.inputs))
    assert list(map(str, statuses)) == run.words("status")
    assert Status.FILTERED in statuses
    assert [why.barrier or "" for why in whys] == run.words("binding")
    assert np.array_equal([why.h for why in whys], run.numbers([f"h_{b}" for b in robot.barriers]))
    if "no_adapt" not in options:
        assert np.array_equal(surprises, run.numbers(["surprise"])[:, 0])


def test_documents_may_be_paths_or_dicts(tool, table, tmp_path):
    log = tool("segsim", "-c", "segway", "--plant-seed=7", "--dither=auto")
    fitted = tool("cbffit", "-c", "segway", given=tool("cbfdiff", "-c", "segway", given=log))
    (model := tmp_path / "model.json").write_text(fitted)
    (system := tmp_path / "segway.json").write_text(tool("cbfqp", "-c", "segway", "--print-system"))
    run = table("segsim", "-c", "segway", "-m", model, "--plant-seed=7", "--set=duration=1")
    for given in ((system, str(model)), (json.loads(system.read_text()), json.loads(fitted))):
        assert np.array_equal(replay(Filter(*given), run)[0], run.numbers(["u"]))
    assert not np.array_equal(replay(Filter(system), run)[0], run.numbers(["u"]))


def drive(robots, wishes, steps=100):
    states, answers = np.zeros((*np.shape(wishes)[:-1], 2)), []
    for k in range(steps):
        inputs, _ = robots.step(0.02 * k, states, wishes)
        states = states + 0.02 * np.concatenate([states[..., 1:] + 0.01 * inputs, inputs], -1)
        answers.append(inputs)
    return np.array(answers)


def test_a_batch_and_threads_answer_as_single_robots_do(cart):
    wishes = np.linspace(-5, 5, 40)[:, None]
    with ThreadPoolExecutor(4) as pool:
        singly = list(pool.map(lambda wish: drive(Filter(cart), wish), wishes))
    assert np.array_equal(drive(Filter(cart, count=40, threads=3), wishes), np.stack(singly, 1))


@pytest.mark.parametrize("which", [1, [1], [False, True, False], -2])
def test_one_robot_is_reset_and_the_others_go_on(which):
    robots = Filter("rover", count=3)
    robots.cloud("scan", [])
    robots.reset([])
    robots.reset(which)
    inputs, statuses = robots.step(np.zeros(3), np.zeros((3, 3)), np.ones((3, 2)))
    assert (inputs[:, 0] > 0).tolist() == [True, False, True]
    assert (robots.surprise() >= 1).tolist() == [False, True, False]
    assert statuses.shape == (3,)


def test_clouds_and_what_was_applied_count():
    robot = Filter("rover")
    robot.cloud("scan", np.array([[3, 1.0], [0, -1]], np.float32, order="F"))
    assert robot.step(0, [0, 0, 0], [1, 0])[0][0] == pytest.approx(0.075)
    assert robot.why().h == pytest.approx([0.75])
    robot.applied([0.5, 0])
    assert robot.step(0.05, [0.025, 0, 0], [1, 0])[0][0] == pytest.approx(0.575)


def test_what_has_no_value_is_answered_with_the_fallback(cart):
    inputs, status = Filter(cart).step(0, [np.nan, 0], [5])
    assert (inputs.tolist(), status) == ([0], Status.INVALID)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda s: Filter("cartpol"), "did you mean 'cartpole'"),
        (lambda s: Filter(Path("cartpole")), "no such file"),
        (lambda s: Filter(s | {"dynamics": {"x": "v", "v": "gian*u"}}), "gian"),
        (lambda s: Filter(s | {"dt": np.nan}), "the system: Out of range"),
        (lambda s: Filter(3), "not int"),
        (lambda s: Filter("cartpole\0x"), "null character"),
        (lambda s: Filter(s, {"format": "model/9"}), "the model"),
        (lambda s: Filter(s, count=0), "count must be"),
        (lambda s: Filter(s, margn=1), "--margin"),
        (lambda s: Filter(s, budget=5), "too small"),
        (lambda s: Filter(s).step(0, [0], [0]), "shape (1,), and must have (2,), for x, v"),
        (lambda s: Filter(s).step(0, [0, 0], [0, 0]), "desired has the shape (2,)"),
        (lambda s: Filter(s).step(0, ["a", 0], [0]), "state: could not convert"),
        (lambda s: Filter(s).step([0], [0, 0], [0]), "t has the shape (1,)"),
        (lambda s: Filter(s, count=2).step(0, [0, 0]), "must have (2, 2)"),
        (lambda s: Filter(s, count=2).step([0] * 3, np.zeros((2, 2))), "t has the shape (3,)"),
        (lambda s: Filter(s, count=2).reset(2), "out of bounds"),
        (lambda s: Filter(s, count=2).why(), "which robot"),
        (lambda s: Filter(s).cloud("scan", []), "has none"),
        (lambda s: Filter("rover").cloud("scan", [[1, 2, 3]]), "must have (1, 2)"),
        (lambda s: Filter("rover").cloud("scan", np.ones((361, 2))), "room for 360"),
    ],
)
def test_a_mistake_is_named(cart, mistake, cause):
    with pytest.raises(Error, match=re.escape(cause)):
        mistake(cart)


def test_what_the_tools_warn_of_is_a_warning(cart):
    with pytest.warns(dacbarf.Caution, match="turns the look-ahead off"):
        Filter(cart | {"backup": False})


def test_a_copy_is_refused_since_it_would_share_the_memory(cart):
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.copy(Filter(cart))


def test_the_readme_runs_outside_the_checkout_without_gymnasium(tmp_path):
    example = re.search(r"^    import dacbarf\n(    .*\n)+", (TOP / "README.md").read_text(), re.M)
    program = "import sys; sys.modules['gymnasium'] = None\nif True:\n" + example[0]
    said = subprocess.check_output([sys.executable, "-I", "-c", program], cwd=tmp_path, text=True)
    assert "filtered" in said
