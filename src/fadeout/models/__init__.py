"""What a user describes: validated, immutable models."""
