"""Questions put to the model of a rig."""
