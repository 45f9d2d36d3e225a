"""Sends a chain's rows to a service, each exactly once, without making the sampler wait.

A row passes through these modules in order:

1. `chain_writer` checks it. `ChainWriter` is the only class here that users see.
2. `send_buffer` holds it in memory, or in a `spool` on disk when memory is full.
3. `sender` posts it from a background thread, and tries again through any outage.
4. `send_log` keeps it for a while longer, in case the service loses it.

The rest serve a chain that was interrupted. `unsent` saves the rows of a chain that closes during an outage,
in the format of `records`. `resume` finds where a chain left off, and `overlap` drops the rows that a
restarted sampler repeats, which it recognizes by their `marks`.
"""

from halfwidth.writer.chain_writer import ChainWriter

__all__ = ["ChainWriter"]
