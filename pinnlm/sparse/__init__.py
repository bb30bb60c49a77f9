"""Block-sparse least squares and sums of element matrices, by multifrontal factorisations."""
