"""From terms and patches to a sparse least-squares system."""
