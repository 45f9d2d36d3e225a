"""From the chains' stored states to a `Summary`. summary.py is the entry point.

The draws pass through three forms, for one group of columns at a time:

1. `KeptDraws`: what one chain has past its burn-in, as it is stored.
2. `ScaledChain`: the same on a scale that all chains share, with its sums and moments.
3. `PooledChains`: all chains together. It gives the `Series` for an estimator and the `Distribution` for
   quantiles, from which means.py, sds.py, quantiles.py and the diagnostics work.

Terms used throughout:

- A *step* is one iteration of a sampler: one draw, or one draw from each walker of an ensemble.
- The newest steps of a chain, and all steps of a short one, are *raw*. Older ones are *folded* into
  *segments*. A segment keeps its moments, a few batch sums, and a *sketch*: some of its sorted values.
- A *cell* is the finest piece of a chain whose sum is known: a batch within a segment, or a raw step.
- A *node* is the finest piece whose distribution is known: a segment, or a raw step.
- *z* is a draw x shifted and scaled by a `Frame`, z = (x - centre) / unit, so that no sum overflows.
- *w* is a draw's importance weight over the largest one, and 1 in a run without weights.
"""
