"""These modules compute lower bounds from relaxations of the model."""
