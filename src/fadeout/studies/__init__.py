"""What would change the outcome: sensitivities, critical values and sweeps."""
