"""From the Fisher matrix to the error that is reported."""
