"""Plans and placements, for people and for programs."""
