"""Scheduling methods: one to a file, one signature, one registry."""
