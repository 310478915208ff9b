"""The force model of the numerical engine, and the tables behind it."""
