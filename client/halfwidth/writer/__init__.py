"""Carries a chain's rows to a service, exactly once."""

from halfwidth.writer.chain_writer import ChainWriter

__all__ = ["ChainWriter"]
