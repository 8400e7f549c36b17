"""Tables and annotation formats, read and written."""
