"""The families of machines.py. Each fills in a machine, its start and a witness that may save it.

The first state is a position, a level or a temperature.
"""

import math
from collections.abc import Callable
from functools import partial

from machine import Machine, rounded

G = 9.81

# ---- Stopping: the witness brakes, and holds wherever that ends ----


def add_axis(m: Machine, drive: str, k: int, room: float) -> None:
    x, v, u, mass, drag = (f"{name}{k}" for name in ("x", "v", "u", "mass", "drag"))
    most = room / m.time**2 * m.between(0.5, 2)  # acceleration
    speed = math.sqrt(most * room)
    braking = f"(-2*{v}/{m.time})"
    m.state(x, v, m.around(0.7 * room), room)
    m.band(x, room)
    moving = partial(m.state, v, start=m.around(speed), scale=speed)
    if drive == "jerk":
        jerk = most / (m.time * m.between(0.2, 0.8))
        m.parameter(f"gain{k}", 1)
        moving(f"a{k}")
        m.state(f"a{k}", f"gain{k}*{u}", m.around(most / 2), most)
        m.input(u, -jerk, jerk, f"8*({braking} - a{k})/{m.time}")
        return
    force = most * m.parameter(mass, m.between(0.05, 2000))
    if drive == "hoist":
        spin, weight = m.between(50, 9000), force / most * m.parameter(f"sink{k}", most, False)
        m.parameter(f"lift{k}", weight / spin**2)
        moving(f"lift{k}*{u}^2/{mass} - sink{k}")
        hold = f"sqrt(max(sink{k} + {braking}, 0)*{mass}/lift{k})"
        m.input(u, 0, spin * m.between(1.35, 1.8), hold, spin)
    elif drive == "tyre":
        m.parameter(f"grip{k}", most)
        moving(f"grip{k}*tanh({u}/({mass}*grip{k}))")
        m.input(u, -2 * force, force * m.between(0.7, 2), f"{mass}*{braking}")
    elif drive == "propeller":
        spin = m.between(5, 3000)
        m.parameter(f"thrust{k}", force / spin**2, False)
        m.parameter(drag, force / speed**2 * m.between(0.05, 0.5))
        moving(f"(thrust{k}*{u}*abs({u}) - {drag}*{v}*abs({v}))/{mass}")
        law = f"{braking}*sqrt({mass}/thrust{k}/max(abs({braking}), {most * 1e-6}))"
        m.input(u, -spin * m.between(0.7, 1), spin, law)
    else:
        pushing = f"force{k}" if drive == "lagged" else u
        m.parameter(drag, force / speed * m.between(0.02, 0.5))
        moving(f"({pushing} - {drag}*{v})/{mass}")
        if drive == "lagged":
            m.parameter(f"lag{k}", m.time * m.between(0.1, 0.5))
            m.state(pushing, f"({u} - {pushing})/lag{k}", m.around(force / 2), force)
        m.input(u, -force * m.between(0.5, 1), force, f"{mass}*{braking}")


def add_obstacle(m: Machine, states: list[str], room: float, radius: float) -> None:
    squares = " + ".join(f"({state} - ({m.around(0.6 * room)}))^2" for state in states)
    radius = rounded(radius)
    size = rounded((room - radius) / 2)
    m.barrier("obstacle", f"sqrt({squares}) - {radius}", size, f"{squares} - {radius}^2")


def stage(drive: str, m: Machine) -> None:
    m.pace(m.between(0.1, 20))
    axes, room = m.rng.choice([1, 2, 3]), m.between(0.005, 100)
    rooms = [rounded(room * m.between(1, 2)) for _ in range(axes)]
    for k in range(axes):
        add_axis(m, drive, k, rooms[k])
    m.name = f"{drive}-{axes}"
    if axes > 1 and m.chance(0.5):
        add_obstacle(m, [f"x{k}" for k in range(axes)], room, room * m.between(0.15, 0.4))
        m.name += "-obstacle"


# ---- Balancing: the witness is a stabilising feedback ----


def pendulum(m: Machine) -> None:
    m.name = "pendulum"
    mass = m.parameter("mass", m.between(0.05, 80))
    length = m.parameter("length", m.between(0.05, 5))
    time, tilt = m.pace(math.sqrt(length / G)), m.between(0.15, 1)
    m.parameter("friction", mass * length**2 / time * m.between(0.005, 0.2))
    rate = f"{G}*sin(tilt)/length + (torque - friction*spin)/(mass*length^2)"
    m.state("tilt", "spin", m.around(0.6 * tilt), tilt)
    m.state("spin", rate, m.around(0.5 * tilt / time), tilt / time)
    most = mass * G * length * math.sin(tilt) * m.between(0.7, 3)
    law = f"-mass*length*({G}*sin(tilt) + length*(2*tilt/{time} + 3*spin)/{time})"
    m.input("torque", -most, most, law)
    m.band("tilt", tilt)


def cart_pole(m: Machine) -> None:
    m.name = "cart-pole"
    cart = m.parameter("cart", m.between(0.2, 200))
    pole = m.parameter("pole", cart * m.between(0.05, 1))
    length = m.parameter("length", m.between(0.1, 4))
    time, tilt = m.pace(math.sqrt(length / G)), m.between(0.2, 0.6)
    track = length * m.between(1, 5)
    swing, inertia = f"pole*sin(tilt)*(length*spin^2 - {G}*cos(tilt))", "(cart + pole*sin(tilt)^2)"
    push = f"(force + {swing})/{inertia}"
    m.state("x", "v", m.around(0.6 * track), track)
    m.state("v", push, m.around(0.2 * length / time), length / time)
    m.state("tilt", "spin", m.around(0.3 * tilt), tilt)
    m.state("spin", f"({G}*sin(tilt) - cos(tilt)*{push})/length", m.around(0.1 / time), 1 / time)
    # In units of the length and the time scale, this puts two poles at -1 and two at -1/2.
    wanted = f"{G}*(4.5*(tilt + {time}*spin) + (0.25*x + 1.5*{time}*v)/length)"
    most = (cart + pole) * G * m.between(0.6, 2.5)
    m.input("force", -most, most, f"{inertia}*{wanted} - {swing}")
    m.band("x", track)
    m.band("tilt", tilt)


def rotorcraft(m: Machine) -> None:
    by_speed = m.chance(0.5)
    m.name = "rotorcraft-speeds" if by_speed else "rotorcraft-thrusts"
    room, tilt = m.between(0.5, 30), m.between(0.5, 1)
    time = m.pace(1.5 * math.sqrt(room / G), least_samples=35)
    quick = rounded(time / 5)  # of the attitude
    mass = m.parameter("mass", m.between(0.03, 50))
    arm = m.parameter("arm", room * m.between(0.03, 0.1), False)
    m.parameter("inertia", arm * mass * G * quick**2 / m.between(0.7, 3))
    hover, spare, power = mass * G / 2, m.between(1.6, 3), 2 if by_speed else 1
    idle = m.between(300, 20000) if by_speed else hover
    m.parameter("lift", hover / idle**power, by_speed)
    left, right = (f"lift*{side}^2" if by_speed else f"lift*{side}" for side in ("left", "right"))
    speed = room / time
    m.state("x", "vx", m.around(0.6 * room), room)
    m.state("z", "vz", m.around(0.6 * room, room), room)
    m.state("tilt", "spin", m.around(0.4 * tilt), tilt)
    m.state("vx", f"-({left} + {right})*sin(tilt)/mass", m.around(0.5 * speed), speed)
    m.state("vz", f"({left} + {right})*cos(tilt)/mass - {G}", m.around(0.5 * speed), speed)
    m.state("spin", f"arm*({right} - {left})/inertia", m.around(0.2 / quick), 1 / quick)
    thrust = f"mass*({G} - 2*vz/{time})/cos(tilt)"
    twist = f"inertia*((vx/({G}*{time}) - tilt)/{quick} - 2*spin)/({quick}*arm)"
    for side, sign in ("left", "-"), ("right", "+"):
        law = f"(max({thrust} {sign} {twist}, 0)/(2*lift))^{1 / power}"
        m.input(side, 0, idle * spare ** (1 / power), law, idle)
    m.band("x", room)
    m.band("z", room, room)
    m.band("tilt", tilt)


def levitation(m: Machine) -> None:
    m.name = "levitation"
    gap, current = m.between(0.002, 0.1), m.between(0.2, 50)
    time, half = m.pace(math.sqrt(gap / (2 * G))), gap * m.between(0.25, 0.5)
    m.parameter("pull", m.parameter("mass", m.between(0.01, 500)) * G * (gap / current) ** 2)
    m.state("gap", "v", m.around(0.6 * half, gap), half)
    # The pull stops growing well outside the safe set, so that a crash can be simulated.
    rate = f"{G} - pull*current^2/(mass*max(gap, {rounded(gap / 4)})^2)"
    m.state("v", rate, m.around(0.4 * half / time), half / time)
    law = f"gap*sqrt(max({G} + ((gap - {gap})/{time} + 2*v)/{time}, 0)*mass/pull)"
    m.input("current", 0, current * m.between(1.6, 2.6), law, current)
    m.band("gap", half, gap)


# ---- Never stopping: the witness holds a steady turn ----


def vehicle(steering: str, m: Machine) -> None:
    m.turns, m.angles = True, ["heading"] if m.chance(0.5) else []
    banks = steering != "rate"
    speed = m.parameter("speed", m.between(12, 250) if banks else m.between(0.1, 30))
    most = m.between(0.35, 0.9) if banks else m.between(0.05, 4)
    time = m.pace(speed / (G * math.tan(most)) if banks else 1 / most)
    radius = speed * time
    fence = rounded(radius * m.between(2.5, 6))
    m.state("x", "speed*cos(heading)", m.around(0.7 * fence), fence)
    m.state("y", "speed*sin(heading)", m.around(0.7 * fence), fence)
    bank = "roll" if steering == "roll" else "turn"
    m.state("heading", f"{G}*tan({bank})/speed" if banks else "gain*turn", m.around(math.pi), 1)
    if steering == "rate":
        m.parameter("gain", 1)
    if steering == "roll":
        m.parameter("lag", time * m.between(0.1, 0.4))
        m.state("roll", "(turn - roll)/lag", m.around(most / 2), most)
    m.input("turn", -most, most, str(rounded(m.rng.choice([-0.9, 0.9]) * most)))
    if m.chance(0.5):
        m.name = f"{steering}-round"
        m.barrier("fence", f"{fence} - sqrt(x^2 + y^2)", fence, f"{fence}^2 - x^2 - y^2")
    else:
        m.name = f"{steering}-square"
        m.band("x", fence)
        m.band("y", fence)
    if m.chance(0.5):
        add_obstacle(m, ["x", "y"], fence, radius * m.between(0.3, 1))
        m.name += "-pillar"


# ---- Thermal or fluid: the witness holds the input that suits the middle of the range ----


def oven(m: Machine) -> None:
    count, rise, ambient = m.rng.choice([2, 3]), m.between(5, 600), m.around(15, 20)
    m.name = f"oven-{count}"
    power, slow = m.between(1, 50000), m.between(10, 3000)
    links = [m.parameter(f"link{k}", power / rise * m.between(1, 6)) for k in range(count - 1)]
    links.append(m.parameter(f"link{count - 1}", power / rise))
    resistances = [sum(1 / link for link in links[k:]) for k in range(count)]  # to the outside
    weights = [m.between(0.4, 2.5) for _ in range(count)]
    m.pace(slow / 3)
    temperatures = [*(f"temp{k}" for k in range(count)), str(ambient)]
    flows = ["power"]
    for k, resistance in enumerate(resistances):
        m.parameter(f"capacity{k}", slow * weights[k] / sum(weights) / resistance)
        flows.append(f"link{k}*(temp{k} - {temperatures[k + 1]})")
        usual = rounded(ambient + power * resistance)
        half = rounded(power * resistance * m.between(0.3, 0.6))
        rate = f"({flows[k]} - {flows[k + 1]})/capacity{k}"
        m.state(f"temp{k}", rate, m.around(0.8 * half, usual), half)
        if k == count - 1 and m.chance(0.5):
            m.band(f"temp{k}", half, usual)
        elif k == count - 1 or m.chance(0.3):
            m.barrier(f"temp{k}_high", f"{rounded(usual + half)} - temp{k}", half)
    m.input("power", 0, power * m.between(2.2, 5), f"{rise}*link{count - 1}")


def tanks(m: Machine) -> None:
    count, inflow, slow = m.rng.choice([2, 3]), m.between(1e-5, 1), m.between(5, 2000)
    m.name = f"tanks-{count}"
    weights, height = [m.between(0.4, 2.5) for _ in range(count)], m.between(0.1, 8)
    m.pace(slow / 3)
    flows = ["pump"]
    for k in range(count):
        usual = rounded(height * m.between(0.35, 0.7))
        m.parameter(f"outlet{k}", inflow / math.sqrt(usual))
        m.parameter(f"area{k}", slow * weights[k] / sum(weights) * inflow / (2 * usual), False)
        flows.append(f"outlet{k}*sqrt(max(level{k}, 0))")
        rate = f"({flows[k]} - {flows[k + 1]})/area{k}"
        m.state(f"level{k}", rate, m.around(0.6 * usual, usual), usual)
        if k == count - 1 and m.chance(0.5):
            m.band(f"level{k}", 0.7 * usual, usual)
        elif k == count - 1 or m.chance(0.6):
            m.barrier(f"level{k}_high", f"{2 * usual} - level{k}", usual)
    m.input("pump", 0, inflow * m.between(1.8, 4), str(inflow))


DRIVES = ("force", "jerk", "lagged", "propeller", "tyre", "hoist")
KINDS: dict[str, list[Callable[[Machine], None]]] = {
    "stopping": [partial(stage, drive) for drive in DRIVES],
    "balancing": [pendulum, cart_pole, rotorcraft, levitation],
    "never-stopping": [partial(vehicle, steering) for steering in ("rate", "bank", "roll")],
    "thermal-or-fluid": [oven, tanks],
}
