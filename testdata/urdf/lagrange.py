"""usage: lagrange.py URDF <TRAJECTORY

Prints the largest difference between the efforts in a trajectory, whose runs each have one short
step, and those that Lagrange's equations ask for its motion. It takes every derivative by
differences of the links' places, and so shares no method with the toolkit.
"""

# mypy: allow-untyped-defs
import csv
import math
import sys
from xml.etree import ElementTree

STEP = 1e-4
ROBOT = ElementTree.parse(sys.argv[1]).getroot()
MOVING = [joint for joint in ROBOT.findall("joint") if joint.get("type") != "fixed"]


def numbers(element, path, key, usual="0 0 0"):
    found = element.find(path)
    return [float(word) for word in (usual if found is None else found.get(key, usual)).split()]


def times(a, b):
    return [[sum(x * y for x, y in zip(row, column)) for column in zip(*b)] for row in a]


def shift(by):
    return [[*(float(i == j) for j in range(3)), [*by, 1][i]] for i in range(4)]


def turn(axis, angle):
    x, y, z = axis
    cross = [[0, -z, y, 0], [z, 0, -x, 0], [-y, x, 0, 0], [0] * 4]
    twice, sin, rest = times(cross, cross), math.sin(angle), 1 - math.cos(angle)
    return [[(i == j) + sin * cross[i][j] + rest * twice[i][j] for j in range(4)] for i in range(4)]


def origin(element):
    frame, angles = shift(numbers(element, "origin", "xyz")), numbers(element, "origin", "rpy")
    for k in (2, 1, 0):
        frame = times(frame, turn([i == k for i in range(3)], angles[k]))
    return frame


def place(link, q):
    joint = ROBOT.find(f"joint/child[@link='{link}']/..")
    if joint is None:
        return shift([0, 0, 0])
    frame = times(place(joint.find("parent").get("link"), q), origin(joint))
    axis = numbers(joint, "axis", "xyz", "1 0 0")
    axis = [part / math.hypot(*axis) for part in axis]
    amount = q[MOVING.index(joint)] if joint in MOVING else 0
    slides = joint.get("type") == "prismatic"
    return times(frame, shift([amount * part for part in axis]) if slides else turn(axis, amount))


def moved(q, along, amount):
    return [x + amount * dx for x, dx in zip(q, along)]


def lagrangian(q, v):
    total = 0
    for link in ROBOT.findall("link[inertial]"):
        inertial = link.find("inertial")
        before, now, after = (
            times(place(link.get("name"), moved(q, v, k * STEP)), origin(inertial))
            for k in (-1, 0, 1)
        )
        rate = [[(b - a) / (2 * STEP) for a, b in zip(*rows)] for rows in zip(before, after)]
        own = times([column[:3] for column in zip(*now)][:3], rate[:3])
        spin, mass = (own[2][1], own[0][2], own[1][0]), numbers(inertial, "mass", "value")[0]
        total += mass * (sum(row[3] ** 2 for row in rate) / 2 - 9.81 * now[2][3])
        for i, j in ((i, j) for i in range(3) for j in range(3)):
            key = "i" + "xyz"[min(i, j)] + "xyz"[max(i, j)]
            total += spin[i] * numbers(inertial, "inertia", key)[0] * spin[j] / 2
    return total


def effort(joint, q, v, a):
    """That the motion takes."""
    unit = [other is joint for other in MOVING]

    def momentum(t):
        ends = (lagrangian(moved(q, v, t), moved(moved(v, a, t), unit, k)) for k in (1, -1))
        return (next(ends) - next(ends)) / 2

    force = lagrangian(moved(q, unit, STEP), v) - lagrangian(moved(q, unit, -STEP), v)
    damping = numbers(joint, "dynamics", "damping", "0")[0] * v[MOVING.index(joint)]
    return (momentum(STEP) - momentum(-STEP) - force) / (2 * STEP) + damping


rows, largest = list(csv.DictReader(sys.stdin)), -1
names = [joint.attrib["name"].replace("-", "_") for joint in MOVING]
for first, second in zip(rows[::2], rows[1::2]):
    q, v, u = ([float(first[name + end]) for name in names] for end in ("", "_vel", "_effort"))
    a = [(float(second[f"{name}_vel"]) - s) / float(second["t"]) for name, s in zip(names, v)]
    largest = max(largest, *(abs(effort(joint, q, v, a) - own) for joint, own in zip(MOVING, u)))
print(f"difference\n{largest}")
