"""Checkers and confidence bounds. Nothing here imports a model."""
