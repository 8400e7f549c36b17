"""Text for the whole package: files, numbers and tables, read and written, and markup."""
