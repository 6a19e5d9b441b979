"""What a decision is worth: checked, tested on its promise, replayed and backtested."""
