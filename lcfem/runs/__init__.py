"""What every solver shares: scales, states, results, checkpoints and progress."""
