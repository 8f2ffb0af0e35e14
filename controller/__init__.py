"""The state machine, sequences, interlocks, trips, and test steps and checks."""

from knitrig_ground.name_clash import explain_hidden_modules

explain_hidden_modules()
