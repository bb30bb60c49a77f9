"""The Chebyshev basis on boxes, and its kernels. Knows arrays only."""
