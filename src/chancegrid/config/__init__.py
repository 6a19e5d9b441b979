"""The strict schema of study files."""
