"""One file a question: each picks an engine, checks the answer and returns a result."""
