"""The few numbers that matter, for a terminal, a notebook or a paper. Each carries its caveats."""
