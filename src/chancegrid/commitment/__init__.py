"""The unit model that the commitment problems share."""
