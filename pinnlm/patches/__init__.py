"""The spectral elements on a partition: basis, rows, error indicators and refinement."""
