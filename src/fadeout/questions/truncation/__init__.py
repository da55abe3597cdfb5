"""The parts of automatic truncation. `population_route` drives them."""
