"""Readers of bytes and text, one for each format."""
