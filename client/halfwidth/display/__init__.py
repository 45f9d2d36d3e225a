"""Text and progress bars that show a run to the user."""
