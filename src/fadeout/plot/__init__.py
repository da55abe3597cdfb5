"""Pictures of results. Matplotlib is loaded only when one is drawn."""
