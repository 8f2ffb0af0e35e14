"""The state machine, sequences, interlocks, trips, and test steps and checks."""
