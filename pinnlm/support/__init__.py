"""Errors, limits, files, threads, signals and text: what any package may need."""
