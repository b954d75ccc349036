"""The paper's Algorithm 1. Start with `algorithm_1` in `projection_free`."""
