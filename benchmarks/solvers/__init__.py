"""The methods beside their peers and their targets."""
