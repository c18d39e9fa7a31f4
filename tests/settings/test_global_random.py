"""A script that seeds Python's global generator gets the same numbers with simest as without."""

import subprocess
import sys

# In a new process, since it is the first import of the terminal's library that draws a number.
SCRIPT = """
import random

before = random.getstate()
import simest.presentation.terminal, rich.console, rich.progress
assert random.getstate() == before
"""


def test_loading_what_the_verbs_print_with_leaves_the_global_generator_alone():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
