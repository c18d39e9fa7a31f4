"""The compiled objective and its exact gradient, for eight parameter vectors at a time.

Everything here works on arrays. Each forward step stands under the numbered equation of
docs/model.md that it computes.

The gradient is reverse-mode differentiation, written by hand. `d_x` is the adjoint of `x`: the
derivative of the objective with respect to it. A term of the objective adds to the adjoints of
whatever it read, and each `*_reverse` function carries them back through the step of that name.

Only `generated` knows the states and their moves. It is the right whale's here, and `loading` runs
the same modules on another life cycle's.
"""
