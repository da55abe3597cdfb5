"""Engines that move a law through time."""
