"""Front ends and feature sets with the settings of a particular paper."""
