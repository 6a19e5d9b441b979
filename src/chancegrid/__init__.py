"""Power-system decisions under wind and load uncertainty, with evidence of their reliability."""
