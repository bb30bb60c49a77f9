"""Config to terms: expressions, geometry and tables. The only home of SymPy."""
