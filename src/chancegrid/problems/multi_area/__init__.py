"""Multi-area commitment with joint chance constraints (Li, Zeng and Xie 2024)."""
