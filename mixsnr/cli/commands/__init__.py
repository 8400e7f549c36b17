"""The commands. Each one parses its arguments, calls one public function, and prints."""
