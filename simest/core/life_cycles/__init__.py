"""Life cycles: the shipped tables, and how a table is found, checked and laid out as states.

There are no dynamics here. The simulator, the kernel, `estimation.dynamics` and the test kit's
oracles each work them out for themselves, so that one mistake cannot hide in two.
"""
