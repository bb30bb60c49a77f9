"""What both kinds of solution share: unknowns, and the values of formulas with integrals."""
