"""What an evaluation found: tables, notes, their display and their files."""
