"""Step 3 of a round: write the objects, and then the status and the Events."""
