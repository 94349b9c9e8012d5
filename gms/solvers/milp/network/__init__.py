"""A lower bound for `peak-eens` on a network, from prices on what is out in each week."""
