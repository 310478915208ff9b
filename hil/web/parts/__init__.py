"""The pieces that several views share."""
