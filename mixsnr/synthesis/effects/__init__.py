"""What a condition does to a scene. Each effect is one file, and `chain` puts them in order."""
