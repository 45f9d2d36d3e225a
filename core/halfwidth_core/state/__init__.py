"""What a chain keeps in place of its draws: a summary of bounded size that depends on the draws alone.

A chain's latest draws wait as raw `rows`. To fold them is to summarize them into `segments`, which are equal
stretches of the chain, each with its moments, a quantile `sketch` and its `tours`. `layout` fixes where the
segments lie, `chain` does the folding, and `accumulator` does it for all the chains of a run.

`anchors`, `divergences` and `walkers` keep evidence about the sampler. `codec` turns a state into bytes.
"""
