"""The points, scales, weights and phases with which a network is trained."""
