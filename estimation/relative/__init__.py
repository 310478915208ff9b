"""Relative navigation: where one spacecraft is from the other, estimated and predicted."""
