"""What every problem shares: formulations, methods, runs, results and certificates."""
