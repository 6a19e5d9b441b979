"""The answer that opens each kind of study."""
