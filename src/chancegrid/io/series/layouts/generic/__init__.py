"""Any ordinary table, whoever publishes it."""
