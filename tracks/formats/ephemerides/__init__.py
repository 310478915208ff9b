"""What the readers of SP3, OEM, CPF and Horizons files share."""
