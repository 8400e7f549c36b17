"""Read, write, measure and filter samples, and work with times and frames."""
