"""From terms and a network to a dense least-squares system."""
