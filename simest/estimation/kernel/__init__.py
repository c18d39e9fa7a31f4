"""The compiled objective and its exact gradient, for eight parameter vectors at a time.

Everything here works on arrays. `d_x` is the derivative of the objective with respect to `x`,
and each `*_reverse` function carries those derivatives back through the step that it is named for.
"""
