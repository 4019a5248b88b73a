"""The built-in estimators, one method to a file. ``estimators.catalogue`` names them."""
