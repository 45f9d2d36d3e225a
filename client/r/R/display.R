# Summaries, decisions and results as a data frame, and in words.

FIGURES <- c("estimate", "mcse", "lower", "upper", "half_width", "ess")
SHOWN_NOTES <- 5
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
  shared <- c(list(parameter = parameter$name), parameter[c("sd", "rhat", "status")])
  lapply(names(estimates), function(target) c(shared, target = target, estimates[[target]]))
}

print.halfwidth_run <- function(x, ...) {
  show_lines(paste("halfwidth run", quoted(x$name), "at", dashboard_url(x)))
  invisible(x)
}

print.halfwidth_decision <- function(x, ...) {
  show_lines(with_doubt(paste0(outcome(x), ": ", with_commas(x$draws), " draws."), x$doubt))
  show_notes(x$warnings, x$blockers)
  invisible(x)
}

print.halfwidth_summary <- function(x, rows = 20, ...) {
  show_lines(with_doubt(paste0(draws_in_chains(x$draws, length(x$chains)), "."), doubts(x$warnings)))
  show_table(x, rows)
  show_notes(x$warnings)
  invisible(x)
}

print.halfwidth_result <- function(x, rows = 20, ...) {
  decision <- run_decision(x)
  summary <- run_summary(x)
  cut_short <- attr(x, "cut_short")
  warnings <- c(decision$warnings, summary$warnings)

  statement <- if (is.null(cut_short)) outcome(decision) else paste0("Cut short (", cut_short, ")")
  size <- draws_in_chains(length(x) * nrow(x[[1]]), length(x))
  show_lines(with_doubt(paste0(statement, ": ", size, "."), decision$doubt %||% doubts(warnings)))
  if (is.null(summary)) {
    show_lines("The service gave no summary of these draws.")
  } else {
    show_table(summary, rows)
  }
  show_notes(warnings, decision$blockers)
  invisible(x)
}

outcome <- function(decision) {
  if (!decision$stop) {
    return("Not stopped yet")
  }
  known <- decision$reason %in% names(REASONS)
  if (known) REASONS[[decision$reason]] else paste("Stopped by", decision$reason)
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

show_table <- function(summary, rows) {
  all_targets <- as.data.frame(summary)
  targets <- utils::head(all_targets, rows)
  rounded <- function(name) as.character(mapply(to_error, targets[[name]], targets$mcse))
  once <- function(cells) ifelse(duplicated(targets$parameter), "", cells)
  if_known <- function(name, cells) ifelse(is.na(targets[[name]]), "-", cells)
  left <- function(...) format(c(...))
  right <- function(...) format(c(...), justify = "right")

  interval <- paste(percentage(summary$confidence), "interval")
  lines <- paste(
    left("parameter", once(targets$parameter)),
    left("target", targets$target),
    right("estimate", rounded("estimate")),
    right("MCSE", rounded("mcse")),
    right(interval, if_known("lower", sprintf("[%s, %s]", rounded("lower"), rounded("upper")))),
    right("ESS", if_known("ess", with_commas(targets$ess))),
    right("R-hat", once(if_known("rhat", sprintf("%.3f", targets$rhat)))),
    left("", once(ifelse(targets$status == "ok", "", gsub("_", " ", targets$status)))),
    sep = "  "
  )
  show_lines(trimws(lines, "right"))
  hidden <- nrow(all_targets) - nrow(targets)
  if (hidden > 0) {
    show_lines(paste(with_commas(hidden), "more rows: `print(x, rows = Inf)` shows all."))
  }
  show_lines("Each interval is for the Monte Carlo error, and is not a credible interval.")
}

# `value`, down to the second digit of its MCSE.
to_error <- function(value, mcse) {
  if (is.na(value)) {
    return("-")
  }
  if (is.na(mcse) || mcse == 0) {
    return(sprintf("%.6g", value))
  }
  last_place <- floor(log10(signif(mcse, 2))) - 1
  if (last_place >= -8 && last_place < 6 && abs(value) < 1e15) {
    # Adding 0 turns a negative zero into zero.
    return(sprintf("%.*f", as.integer(max(-last_place, 0)), round(value, -last_place) + 0))
  }
  first_place <- if (value == 0) last_place else floor(log10(abs(value)))
  sprintf("%.*e", as.integer(min(max(first_place - last_place, 0), 16)), value)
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
