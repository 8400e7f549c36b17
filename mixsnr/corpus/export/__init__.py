"""A corpus in the formats of other tools. Each format lists its files, and `folder` writes them."""
