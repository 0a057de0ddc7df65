"""These run on the installed package, with the tools on PATH: see `make test-python`."""

import csv
import io
import subprocess

import numpy as np
import pytest


def run_tool(*words, given=None):
    command = [str(word) for word in words]
    return subprocess.run(
        command, input=given, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


class Table:
    def __init__(self, text):
        self.text, self.rows = text, list(csv.DictReader(io.StringIO(text)))

    def numbers(self, names, suffix=""):
        return np.array([[float(row[name + suffix]) for name in names] for row in self.rows])

    def words(self, name):
        return [row[name] for row in self.rows]


@pytest.fixture
def tool():
    return run_tool


@pytest.fixture
def table():
    return lambda *words, **given: Table(run_tool(*words, **given))


@pytest.fixture
def cart():
    return {
        "format": "system/1",
        "states": ["x", "v"],
        "inputs": ["u"],
        "parameters": {"gain": 1},
        "uncertain": {"gain": 0.2},
        "dynamics": {"x": "v", "v": "gain*u"},
        "barriers": {"wall": {"h": "1 - abs(x)", "alpha": 5}},
        "limits": {"u": [-5, 5]},
        "dt": 0.02,
    }
