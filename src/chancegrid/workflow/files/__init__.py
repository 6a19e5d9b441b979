"""The content of the readable files that steps write."""
