"""From a detector's counts to the rows of each result table."""
