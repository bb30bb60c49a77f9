"""Weak rows: the hybridised interior-penalty Galerkin method, on boxes that regions cut."""
