"""Initial-value problems, slab by slab."""
