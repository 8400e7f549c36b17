"""What a recipe may say, with a file for each section, and how one is read and checked."""
