"""A scene's foreground: placed clips, a recording, or nothing, with one interface in `base`."""
