"""Present plans, placements and replays to people and to programs."""
