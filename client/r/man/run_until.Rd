\name{run_until}
\alias{run_until}
\title{Sample Until the Estimates Are Precise Enough}
\description{
Runs an \pkg{rjags} model, or a function that returns more draws, until the rule holds or a budget is
spent. It needs a service, which \command{halfwidth serve} starts.
}
\usage{
run_until(sampler, variables = NULL, ..., run = NULL, url = NULL, token = NULL,
          max_batch = 1000, patience = 60, progress = interactive())
}
\arguments{
\item{sampler}{A model from \code{rjags::jags.model}, or a function of \code{n} that goes on from its last
  state and returns about \code{n} new draws of each chain. It may return a matrix or data frame with a row
  for each draw, a list of matrices, a \pkg{coda} \code{mcmc} or \code{mcmc.list}, or a \pkg{posterior}
  draws object.}
\item{variables}{For an \pkg{rjags} model, the names of the nodes to monitor.}
\item{...}{Fields of the rule or the spec, by name, such as \code{relative = 0.05},
  \code{quantiles = c(0.05, 0.95)}, \code{absolute = c(mu = 0.01)}, \code{max_draws = 1e6} or
  \code{burn_in = 1000}. With no criterion, \code{relative} is 0.05: each interval's half-width must be at
  most that fraction of the posterior sd. \code{NULL} turns a guard off.}
\item{run}{The run's name on the service. By default it gets a new one. A run that has draws is refused.}
\item{url}{The service. By default \env{HALFWIDTH_URL}, or else \code{"http://127.0.0.1:8000"}.}
\item{token}{The service's token. By default \env{HALFWIDTH_TOKEN}.}
\item{max_batch}{The largest \code{n} to ask for. Lower it for a slow sampler, since the draws of a
  function's unfinished call can't be kept.}
\item{patience}{Seconds for which a request is tried again during an outage. Sampling waits meanwhile.}
\item{progress}{Whether to show the dashboard's address and a line of progress.}
}
\details{
The first call asks for at most 100 draws, and each later one for those that bring the run to its next
check. The package draws no random numbers, so it leaves a seeded sampler's stream alone.

Columns whose names end in two underscores, as Stan's own do, are returned but not watched, except for
\code{lp__}. A 1 in the column \code{divergent__} reports a divergence, which makes the run doubtful.

Ctrl-C stops the run, and returns the draws so far with a warning. If the sampler fails, or the service is
away for longer than \code{patience}, an error of class \code{halfwidth_error} is raised. Its \code{result}
has the draws so far, as has \code{\link{last_result}()}. Outside an interactive session they are also
saved in a file that the message names, under \env{HALFWIDTH_SPOOL_DIR} or else
\code{tools::R_user_dir("halfwidth")}. The error's \code{cause} is the sampler's own error, and its
\code{rejected} is a returned value that didn't fit the earlier draws.
}
\value{
A \pkg{coda} \code{mcmc.list} of the draws after burn-in, which is also a \code{\link{halfwidth_result}}.
Only the reason \code{"tolerance_met"} in its \code{\link{run_decision}} means that the rule holds.
}
\seealso{\code{\link{open_run}}, for a loop of your own or for chains in several processes.}
\examples{
\dontrun{
code <- "model { deaths ~ dpois(3 * rate); rate ~ dgamma(2, 1) }"
model <- rjags::jags.model(textConnection(code), list(deaths = 12), n.chains = 4)
run_until(model, "rate", relative = 0.02)

run_until(function(n) cbind(x = rnorm(n)), quantiles = 0.5)
}
}
