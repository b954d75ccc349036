"""The solvers: the paper's gradient flow, `minimize`, `stability` and `continuation`."""
