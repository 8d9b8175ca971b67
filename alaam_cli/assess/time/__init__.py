"""What only a study over time has: outcomes simulated forwards, forecasts, and the effect of earlier exposure."""
