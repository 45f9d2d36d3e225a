\name{open_run}
\alias{open_run}
\title{Create or Open a Run}
\description{
A run is one posterior on a service. Every process that has one of its chains may open it with the same
arguments. Other parameters, another rule or another \code{fingerprint} are refused.
}
\usage{
open_run(name, parameters = NULL, ..., url = NULL, token = NULL, patience = 5)
}
\arguments{
\item{name}{The run's name: any printable text.}
\item{parameters}{The names of the columns. Leave them out to open a run that exists.}
\item{...}{Fields of the spec or the rule, by name, such as \code{chains = 4}, \code{burn_in = 500} or
  \code{relative = 0.05}.}
\item{url}{The service. By default \env{HALFWIDTH_URL}, or else \code{"http://127.0.0.1:8000"}.}
\item{token}{The service's token. By default \env{HALFWIDTH_TOKEN}.}
\item{patience}{Seconds for which each request is tried again, while the service is away or busy.}
}
\section{Errors}{
The package's errors have the class \code{halfwidth_error} and a stable \code{code}, such as
\code{"unreachable"}, \code{"unauthorized"} or \code{"spec_conflict"}.
}
\value{A run, for \code{\link{push_draws}}, \code{\link{run_decision}} and \code{\link{run_summary}}. It
holds the token, so don't save it in a file that you share.}
\examples{
\dontrun{
run <- open_run("normal", c("a", "b"), chains = 4, relative = 0.05)
}
}
