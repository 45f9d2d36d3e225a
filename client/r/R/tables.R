# The printed tables of a summary: the posterior, and any other targets.

MC_ERROR <- "\u00b1 MC error"

# `rows` limits the parameters, and `hdi` chooses the highest-density interval over the equal-tailed one.
show_table <- function(summary, rows, hdi) {
  all_targets <- as.data.frame(summary)
  parameters <- unique(all_targets$parameter)
  targets <- all_targets[all_targets$parameter %in% utils::head(parameters, rows), ]
  is_mean <- targets$target == "mean"

  show_columns(targets$parameter[is_mean], posterior_columns(targets[is_mean, ], hdi))
  if (any(!is_mean)) {
    others <- targets[!is_mean, ]
    show_lines("")
    show_columns(ifelse(duplicated(others$parameter), "", others$parameter), target_columns(others))
  }
  hidden <- length(parameters) - sum(is_mean)
  if (hidden > 0) {
    show_lines(paste(with_commas(hidden), "more parameters: `print(x, rows = Inf)` shows all."))
  }
  level <- percentage(summary$confidence)
  show_lines(in_locale(paste(MC_ERROR, "bounds the Monte Carlo error with", level, "confidence.")))
}

# Each column is its heading and then its cells. An older service gives no median or interval.
posterior_columns <- function(means, hdi) {
  # Down to the third digit of the sd, but no finer than the mean.
  spread <- pmax(means$sd / 10, means$mcse, na.rm = TRUE)
  errors <- ifelse(means$status == "ok", mc_errors(means), gsub("_", " ", means$status))
  columns <- list(
    c("mean", rounded(means$estimate, means$mcse)),
    c(MC_ERROR, errors),
    c("sd", rounded(means$sd, spread))
  )
  levels <- means$credible_probability[!is.na(means$credible_probability)]
  if (length(levels) > 0) {
    # A heavy tail makes the sd far larger than the interval, whose digits it would then round away.
    width <- means$credible_upper - means$credible_lower
    scale <- ifelse((width > 0 & width < means$sd) %in% TRUE, width / 40, spread)
    lower <- if (hdi) means$hdi_lower else means$credible_lower
    upper <- if (hdi) means$hdi_upper else means$credible_upper
    intervals <- if_known(lower, sprintf("[%s, %s]", rounded(lower, scale), rounded(upper, scale)))
    heading <- paste(percentage(levels[1]), if (hdi) "HDI" else "credible")
    columns <- c(columns, list(c("median", rounded(means$median, scale)), c(heading, intervals)))
  }
  c(columns, list(ess_column(means), c("R-hat", if_known(means$rhat, sprintf("%.3f", means$rhat)))))
}

target_columns <- function(targets) {
  list(
    c("target", targets$target),
    c("estimate", rounded(targets$estimate, targets$mcse)),
    c(MC_ERROR, mc_errors(targets)),
    ess_column(targets)
  )
}

# A name that is too long to fit the console beside its figures gets a line of its own.
show_columns <- function(names, columns) {
  aligned <- lapply(columns, function(cells) format(in_locale(cells), justify = "right"))
  figures <- do.call(paste, c(aligned, sep = "  "))
  room <- max(getOption("width") - nchar(figures[1], "width") - 2, nchar("parameter"))
  labels <- printable(c("parameter", names))
  fits <- nchar(labels, "width") <= room
  lines <- paste(format(ifelse(fits, labels, "")), figures, sep = "  ")
  both <- rbind(ifelse(fits, NA, labels), lines)
  show_lines(both[!is.na(both)])
}

# The C locale of many cluster jobs has no plus-minus sign.
in_locale <- function(text) {
  if (l10n_info()[["UTF-8"]]) text else gsub("\u00b1", "+/-", text, fixed = TRUE)
}

mc_errors <- function(targets) {
  if_known(targets$half_width, paste("\u00b1", rounded(targets$half_width, targets$mcse)))
}

ess_column <- function(targets) {
  c("ESS", if_known(targets$ess, with_commas(targets$ess)))
}

if_known <- function(values, cells) {
  ifelse(is.na(values), "-", cells)
}

rounded <- function(values, errors) {
  as.character(mapply(to_error, values, errors))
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
