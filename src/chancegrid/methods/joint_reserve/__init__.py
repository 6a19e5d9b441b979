"""Reserve that holds in all areas at once (Li, Zeng and Xie 2024)."""
