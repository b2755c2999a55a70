"""The measurement model, the hypothesis bank and its bounds."""
