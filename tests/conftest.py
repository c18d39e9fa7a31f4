"""Compiles the kernels once, before parallel test workers and subprocesses each would."""

import simest
from simest.estimation.fitting import warm_up


def pytest_sessionstart(session):
    if not hasattr(session.config, "workerinput"):
        warm_up()
        simest.simulate("constant", seed=0)
