"""Kills workers while they send their results, and checks that each command still finishes.

    python benchmarks/killed_workers.py [COMMAND ...] [--times N]

The parent is stopped for three seconds, so that the workers wait with their results half sent.
They are then killed, and the parent continues. It exits with 1 if any run fails or hangs.

In the recorded run, a study finished 20 times in 20.
"""

import argparse
import subprocess
import sys
import time
from tempfile import TemporaryDirectory

import psutil

COMMANDS = {
    "run": "run quick --replicates 100",
    "explain": "explain whales.csv --bootstrap 39",
    "condition": "condition south-africa --rounds 1 --simulations 300 --members 10",
    "design": "design survey-design",
}
#: Seconds of processor time after which a worker has started, and is surely at work.
STARTED = 3.5
MOST_SECONDS = 900


def simest(line: str) -> list[str]:
    return [sys.executable, "-m", "simest", *line.split()]


def busy_workers(parent: psutil.Process) -> list[psutil.Process]:
    while parent.status() != psutil.STATUS_ZOMBIE:
        workers = [
            one for one in parent.children() if "core.interpreter" in " ".join(one.cmdline())
        ]
        if len(workers) == 2 and max(one.cpu_times().user for one in workers) > STARTED:
            return workers
        time.sleep(0.05)
    sys.exit("The command ended before its workers could be killed.")


def finishes(name: str) -> bool:
    with TemporaryDirectory() as folder:
        quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if name == "explain":
            subprocess.run(simest("simulate delta --seed 1 --out whales.csv"), check=True, **quiet)
        run = psutil.Popen(simest(f"{COMMANDS[name]} --jobs 2 --out out"), **quiet)
        workers = busy_workers(run)
        run.suspend()
        time.sleep(3)
        for worker in workers:
            worker.kill()
        run.resume()
        try:
            return run.wait(MOST_SECONDS) == 0
        except psutil.TimeoutExpired:
            run.kill()
            return False


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commands", nargs="*", metavar="COMMAND", help=", ".join(COMMANDS))
    parser.add_argument("--times", type=int, default=20)
    given = parser.parse_args()
    failures = 0
    for name in given.commands or ["run"]:
        finished = sum(finishes(name) for _ in range(given.times))
        print(f"simest {COMMANDS[name]}: finished {finished} of {given.times} times", flush=True)
        failures += given.times - finished
    sys.exit(failures > 0)
