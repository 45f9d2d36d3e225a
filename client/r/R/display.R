# Summaries, decisions and results as a data frame, and in words.

FIGURES <- c("estimate", "mcse", "lower", "upper", "half_width", "ess")
# The data frame's columns that come from a parameter's `credible`, each with its field there.
CREDIBLE <- c(
  median = "median", credible_probability = "probability", credible_lower = "lower", credible_upper = "upper",
  hdi_lower = "hdi_lower", hdi_upper = "hdi_upper"
)
# The blockers which say only that a target needs a larger ESS.
PRECISION_CODES <- c("half_width", "mcse_fraction", "ess", "min_ess")
SHOWN_NOTES <- 5
MIN_NAME_WIDTH <- 12
REASONS <- c(
  tolerance_met = "The tolerance was met",
  max_draws = "Stopped by max_draws, short of the tolerance",
  max_seconds = "Stopped by max_seconds, short of the tolerance",
  max_divergences = "Stopped by max_divergences",
  manual = "Stopped by hand",
  finished = "The chains ended short of the tolerance"
)

as.data.frame.halfwidth_summary <- function(x, row.names = NULL, optional = FALSE, ...) {
  targets <- unlist(lapply(x$parameters, parameter_targets), recursive = FALSE)
  column <- function(name, unknown) {
    vapply(targets, function(target) target[[name]] %||% unknown, unknown)
  }
  data.frame(
    sapply(c("parameter", "target"), column, NA_character_, simplify = FALSE),
    sapply(c(FIGURES, "sd", "rhat"), column, NA_real_, simplify = FALSE),
    status = column("status", NA_character_),
    sapply(names(CREDIBLE), column, NA_real_, simplify = FALSE),
    row.names = row.names
  )
}

# A list of figures for each target of one parameter.
parameter_targets <- function(parameter) {
  estimates <- list(mean = parameter$mean, controlled = parameter$controlled, sd = parameter$sd_error)
  for (quantile in parameter$quantiles) {
    estimates[[percentage(quantile$q)]] <- quantile
  }
  estimates <- Filter(Negate(is.null), estimates)
  credible <- lapply(CREDIBLE, function(field) parameter$credible[[field]])
  shared <- c(list(parameter = parameter$name), parameter[c("sd", "rhat", "status")], credible)
  lapply(names(estimates), function(target) c(shared, target = target, estimates[[target]]))
}

print.halfwidth_run <- function(x, ...) {
  show_lines(paste("halfwidth run", quoted(x$name), "at", dashboard_url(x)))
  invisible(x)
}

print.halfwidth_decision <- function(x, ...) {
  show_lines(with_doubt(paste0(outcome(x), ": ", with_commas(x$draws), " draws."), x$doubt))
  show_forecast(x)
  show_notes(x$warnings, other_blockers(x))
  invisible(x)
}

print.halfwidth_summary <- function(x, rows = 20, hdi = FALSE, ...) {
  show_lines(with_doubt(paste0(draws_in_chains(x$draws, length(x$chains)), "."), doubts(x$warnings)))
  show_table(x, rows, hdi)
  show_notes(x$warnings)
  invisible(x)
}

print.halfwidth_result <- function(x, rows = 20, hdi = FALSE, ...) {
  decision <- run_decision(x)
  summary <- run_summary(x)
  cut_short <- attr(x, "cut_short")
  warnings <- c(decision$warnings, summary$warnings)

  statement <- if (is.null(cut_short)) outcome(decision) else paste0("Cut short (", cut_short, ")")
  size <- draws_in_chains(length(x) * nrow(x[[1]]), length(x))
  show_lines(with_doubt(paste0(statement, ": ", size, "."), decision$doubt %||% doubts(warnings)))
  show_forecast(decision)
  if (is.null(summary)) {
    show_lines("The service gave no summary of these draws.")
  } else {
    show_table(summary, rows, hdi)
  }
  show_notes(warnings, other_blockers(decision))
  invisible(x)
}

outcome <- function(decision) {
  if (!decision$stop) {
    return("Not stopped yet")
  }
  known <- decision$reason %in% names(REASONS)
  if (known) REASONS[[decision$reason]] else paste("Stopped by", decision$reason)
}

# The worst target's ESS beside the ESS that the rule needs, and any budget that falls short.
show_forecast <- function(decision) {
  worst <- decision$worst
  if (!is.null(worst[["ess"]])) {
    statistic <- if (is.null(worst$q)) worst$statistic else paste(percentage(worst$q), "quantile")
    needed <- if (is.null(worst$ess_needed)) "" else paste("; the rule needs", with_commas(worst$ess_needed))
    before <- sprintf("Worst: the %s of '", statistic)
    after <- sprintf("' has ESS %s%s.", with_commas(worst[["ess"]]), needed)
    room <- max(getOption("width") - nchar(before) - nchar(after), MIN_NAME_WIDTH)
    show_lines(paste0(before, shortened(worst$parameter, room), after))
  }
  budget <- decision$beyond_budget
  if (!is.null(budget) && !identical(budget, decision$reason)) {
    show_lines(sprintf("The forecast is beyond the budget (%s).", budget))
  }
}

# The blockers that the line about the worst target doesn't stand for.
other_blockers <- function(decision) {
  if (is.null(decision$worst[["ess"]])) {
    return(decision$blockers)
  }
  Filter(function(note) !note$code %in% PRECISION_CODES, decision$blockers)
}

# The doubt comes first, for a reader who goes no further.
with_doubt <- function(statement, doubt) {
  if (length(doubt) == 0) statement else paste0("Doubtful: ", paste(doubt, collapse = "; "), ". ", statement)
}

doubts <- function(notes) {
  utils::head(unique(unlist(lapply(notes, `[[`, "doubt"))), SHOWN_NOTES)
}

draws_in_chains <- function(draws, chains) {
  paste(with_commas(draws), "draws in", chains, if (chains == 1) "chain" else "chains")
}

show_lines <- function(lines) {
  writeLines(printable(lines))
}

# A note may be both a blocker and a warning, and is shown once.
show_notes <- function(warnings, blockers = list()) {
  messages <- function(notes) vapply(notes, `[[`, character(1), "message")
  show_messages("Not met:", messages(blockers))
  show_messages("Warning:", setdiff(messages(warnings), messages(blockers)))
}

show_messages <- function(label, messages) {
  show_lines(sprintf("%s %s", label, utils::head(messages, SHOWN_NOTES)))
  if (length(messages) > SHOWN_NOTES) {
    show_lines(sprintf("%s %d more.", label, length(messages) - SHOWN_NOTES))
  }
}

# One line on standard error, which the next call overwrites.
show_progress <- function(decision) {
  words <- paste(with_commas(decision$draws), "draws")
  if (!is.null(decision$progress)) {
    words <- sprintf("%s, %.0f%% of the way", words, floor(100 * decision$progress))
  }
  width <- getOption("width") - 1
  line <- strtrim(printable(with_doubt(words, decision$doubt)), width)
  message("\r", format(line, width = width), appendLF = FALSE)
}
