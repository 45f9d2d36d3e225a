\name{run_summary}
\alias{run_summary}
\alias{run_decision}
\alias{as.data.frame.halfwidth_summary}
\title{A Run's Estimates, and Whether to Stop}
\description{
\code{run_summary} gives the estimates with their Monte Carlo errors. \code{run_decision} says whether to
stop, why, and whether to believe the estimates.
}
\usage{
run_summary(x, ...)

run_decision(x)

\method{as.data.frame}{halfwidth_summary}(x, row.names = NULL, optional = FALSE, ...)
}
\arguments{
\item{x}{A run from \code{\link{open_run}}, or a result of \code{\link{run_until}}. For
  \code{as.data.frame}, a summary.}
\item{...}{For a run, the summary's query: \code{quantiles}, \code{parameters}, \code{estimator},
  \code{batch_size}, \code{credible} or \code{multivariate}. What is left out comes from the rule.}
\item{row.names}{The rows' names, if any.}
\item{optional}{Ignored.}
}
\value{
Each is a list with the fields of the service's answer, in which an unknown figure is \code{NULL}.

A decision has \code{stop}; a \code{reason}, of which only \code{"tolerance_met"} means that the rule holds;
\code{health}, which is \code{"ok"}, or \code{"doubtful"} with the cause in \code{doubt}; and \code{draws},
\code{draws_remaining}, \code{next_check}, \code{blockers} and \code{warnings}.

\code{as.data.frame} gives a row for each mean, sd or quantile, with the columns \code{parameter},
\code{target}, \code{estimate}, \code{mcse}, \code{lower}, \code{upper}, \code{half_width}, \code{ess},
\code{sd}, \code{rhat} and \code{status}. There \code{lower} and \code{upper} bound the Monte Carlo error. The
parameter's posterior follows, in \code{median}, \code{credible_probability}, \code{credible_lower},
\code{credible_upper}, \code{hdi_lower} and \code{hdi_upper}. An unknown figure is \code{NA}.
}
\examples{
\dontrun{
run <- open_run("uniform")
run_decision(run)$reason
as.data.frame(run_summary(run, quantiles = c(0.05, 0.95)))
}
}
