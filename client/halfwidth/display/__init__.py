"""Figures and progress, as text for people."""
