"""Interrupts, failures and files: what the client asks of the operating system."""
