"""One loop: stages, resampling, weighting, stop rules and checkpoints."""
