"""What drives any solver: the clock, the history, and the state for checkpoints."""
