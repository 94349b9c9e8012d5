"""Users' own methods: what they are handed, and how their code is found, named and carried."""
