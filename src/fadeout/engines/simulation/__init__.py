"""Exact runs of every kind of model, and splitting on networks."""
