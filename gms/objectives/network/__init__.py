"""Costs on a network: cuts from linear programmes, learned where a search needs them."""
