"""Scripts that reproduce the paper and measure lcfem. Run them as `python -m benchmarks.NAME`."""
