"""One module for each physical effect that the filter can estimate."""
