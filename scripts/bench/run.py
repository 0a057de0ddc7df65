"""usage: run.py WORK...

Runs each bench_<work>.py on one core, with the built commands on PATH. Fails if any does.
"""

import os
import platform
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path

from harness import BIN, BUILD, TOP

HERE = Path(__file__).resolve().parent

# Each peer gets the one thread that ours has. JAX's flags are those that cbfpy advises for a CPU.
PEER_SETTINGS = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "JAX_PLATFORMS": "cpu",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "KERAS_BACKEND": "jax",
}


def processor() -> str:
    for line in Path("/proc/cpuinfo").read_text().splitlines():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.machine()


def peers() -> str:
    lines = (HERE / "requirements.txt").read_text().splitlines()
    names = [line.partition("==")[0] for line in lines if not line.startswith("#")]
    return ", ".join(f"{name} {metadata.version(name)}" for name in names)


def environment(cores: list[int]) -> dict[str, str]:
    # A forced OpenBLAS core type would hold a peer back.
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS")}
    ours = {
        "BUILD": str(BUILD),
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "BENCH_CORES": ",".join(map(str, cores)),
    }
    return inherited | PEER_SETTINGS | ours


def main(works: list[str]) -> int:
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[-1:])
    print(f"{processor()}, 1 of {len(cores)} cores, load average {os.getloadavg()[0]:.1f}")
    print(f"Python {platform.python_version()}, {peers()}")
    failed = []
    for work in works:
        print(f"\n== {work}", flush=True)
        start = time.monotonic()
        command = [sys.executable, str(HERE / f"bench_{work}.py")]
        if subprocess.run(command, cwd=TOP, env=environment(cores), check=False).returncode:
            failed.append(work)
        print(f"({time.monotonic() - start:.0f} s)")
    if failed:
        print(f"bench: failed: {' '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
