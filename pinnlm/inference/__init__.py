"""Fits to observations on patches: from first guesses to the optimum and its uncertainty."""
