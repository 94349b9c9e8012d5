"""What compiled code is built from: decorators, its cache and random numbers."""
