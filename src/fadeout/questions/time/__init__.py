"""What the questions about a given time share."""
