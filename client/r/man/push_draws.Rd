\name{push_draws}
\alias{push_draws}
\alias{chain_offset}
\alias{finish_chain}
\title{Send a Chain's Draws}
\description{
\code{push_draws} sends draws at full precision, and waits for the answer. \code{finish_chain} says that
the chain has ended, or that its sampler failed. \code{chain_offset} asks how many rows the chain has.
}
\usage{
push_draws(run, draws, chain = 0, offset = NULL)

finish_chain(run, chain = 0, error = NULL)

chain_offset(run, chain = 0)
}
\arguments{
\item{run}{A run from \code{\link{open_run}}.}
\item{draws}{New draws of one chain: a matrix or data frame with a row for each draw, a \pkg{coda}
  \code{mcmc}, or a \pkg{posterior} draws object. A vector is the draws of one parameter. Named columns are
  found by name. A 1 in the column \code{divergent__} reports a divergence.}
\item{chain}{The chain's name or number.}
\item{offset}{The rows that this chain pushed before. By default \code{run} counts them.}
\item{error}{What the sampler failed with, as text or a condition. It makes the run doubtful.}
}
\details{
Every push carries its offset, so after an error the same call is safe to repeat: no draw counts twice.

The first push to a chain that already has draws is an error. If the sampler really goes on from a
checkpoint, give that push \code{offset = chain_offset(run, chain)}.
}
\value{
\code{push_draws} and \code{finish_chain} return the \link[=run_decision]{decision}, invisibly.
\code{chain_offset} returns a number.
}
\examples{
\dontrun{
run <- open_run("uniform", "u")
repeat {
  decision <- push_draws(run, cbind(u = runif(500)))
  if (decision$stop) break
}
finish_chain(run)
}
}
