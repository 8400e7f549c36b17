"""A corpus on disk: build, open, verify, import and export."""
