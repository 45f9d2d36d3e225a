\name{halfwidth_result}
\alias{halfwidth_result}
\alias{last_result}
\alias{print.halfwidth_result}
\title{The Result of a Run}
\description{
\code{\link{run_until}} returns a \pkg{coda} \code{mcmc.list} that also holds the run's
\code{\link{run_summary}} and \code{\link{run_decision}}. It prints as a table, under a headline that gives
any reason for doubt first. \code{last_result} returns the latest one, also after an error.
}
\usage{
last_result()

\method{print}{halfwidth_result}(x, rows = 20, hdi = FALSE, ...)
}
\arguments{
\item{x}{A result.}
\item{rows}{The most parameters to show.}
\item{hdi}{Whether to show the highest-density interval in place of the equal-tailed credible interval.}
\item{...}{Ignored.}
}
\details{
The attribute \code{"run"} is the run's name, and \code{"warmup"} is an \code{mcmc.list} of the burn-in.
The chains of an \code{mcmc.list} have one length, so with \code{burn_in = "auto"} each loses the longest
burn-in, and the summary may cover more draws than the result has.

After Ctrl-C or an error, the attribute \code{"cut_short"} says why. If the service was away, the summary
is \code{NULL} and the decision is the last that came.
}
\value{\code{last_result} returns a result, or \code{NULL} if this session has had none.}
\examples{
last_result()
}
