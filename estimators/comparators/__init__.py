"""The methods that the paper names and does not run. docs/comparators.md describes them."""
