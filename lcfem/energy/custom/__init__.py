"""Terms of the user's own.

`typed`, `bulk`, `fields` and `density` serve an energy that is typed as a density. `adapter` is the
one place where the solvers meet a subclass of `Term`.
"""
