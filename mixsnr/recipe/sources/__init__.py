"""Where clips come from: folders, catalogues and the built-in bank. Nothing is decoded here."""
