"""The inside of a population model: its language, its arithmetic, and its states."""
