"""Independent checks of a decision. Nothing here imports a model."""
