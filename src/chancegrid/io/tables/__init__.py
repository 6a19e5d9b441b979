"""Text and spreadsheet files as cells, however they were saved."""
