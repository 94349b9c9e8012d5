"""Built-in cases and studies, in the formats that users write."""
