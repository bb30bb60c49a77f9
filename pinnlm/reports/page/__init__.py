"""A run for people to look at: one HTML page, a summary in a notebook, and a single figure."""
