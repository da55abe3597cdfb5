"""The parts of automatic truncation. `route` drives them."""
