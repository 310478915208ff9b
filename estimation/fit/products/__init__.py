"""What is made from a finished fit: checks of its residuals, a prediction, element sets."""
