"""Derivative propagation through a network, and its reverse sweep. Knows arrays only."""
