# Turns what samplers return into plain matrices, one for each chain.

DIVERGENCE_COLUMN <- "divergent__"

# Return a list of numeric matrices, with a row for each draw.
as_chains <- function(draws) {
  chains <- if (inherits(draws, "draws")) {
    posterior_chains(draws)
  } else if (is.list(draws) && !is.data.frame(draws)) {
    list_chains(draws)
  } else {
    list(draws)
  }
  unname(lapply(chains, as_draw_matrix))
}

posterior_chains <- function(draws) {
  if (".log_weight" %in% posterior::variables(draws, reserved = TRUE)) {
    fail("invalid_draws", "the draws have importance weights, which this package doesn't send")
  }
  values <- unclass(posterior::as_draws_array(draws))
  lapply(seq_len(dim(values)[2]), function(chain) {
    matrix(values[, chain, ], nrow = dim(values)[1], dimnames = list(NULL, dimnames(values)[[3]]))
  })
}

# A list of vectors may well be a list of parameters, which must not be taken for chains.
list_chains <- function(draws) {
  is_chain <- vapply(draws, function(x) length(dim(x)) == 2 || inherits(x, "mcmc"), logical(1))
  if (length(draws) == 0 || !all(is_chain)) {
    fail("invalid_draws", "a list of draws must have a matrix for each chain. For one chain, use `cbind`")
  }
  unclass(draws)
}

as_draw_matrix <- function(draws) {
  values <- if (is.data.frame(draws)) as.matrix(draws) else draws
  if (!(is.numeric(values) || is.logical(values)) || length(dim(values)) > 2) {
    fail("invalid_draws", paste0(
      "draws must be a numeric matrix or data frame, an mcmc.list or a posterior draws object, ",
      "and these are ", class(draws)[1], " of type ", typeof(values)
    ))
  }
  labels <- if (length(dim(values)) == 2) colnames(values)
  if (!is.null(labels)) {
    labels <- as_utf8(labels)
  }
  if (anyDuplicated(labels) > 0) {
    fail("invalid_draws", paste("the draws have two columns named", quoted(labels[duplicated(labels)])))
  }
  matrix(as.double(values), NROW(values), NCOL(values), dimnames = list(NULL, labels))
}

# The first of `labels`, for a message.
quoted <- function(labels) {
  paste0("'", printable(labels[1]), "'")
}

# Stan ends the names of its own columns, such as `lp__` and `stepsize__`, with two underscores.
is_diagnostic <- function(labels) {
  endsWith(labels, "__")
}

# Of Stan's own columns only the log density is watched, as in the Python package.
parameter_names <- function(labels) {
  labels[!is_diagnostic(labels) | labels == "lp__"]
}

# The columns of `parameters`, in that order. Columns with no names are taken as they stand.
parameter_columns <- function(draws, parameters) {
  labels <- colnames(draws)
  if (is.null(labels)) {
    return(draws)
  }
  absent <- setdiff(parameters, labels)
  if (length(absent) > 0) {
    fail("wrong_width", paste("the draws lack the parameter", quoted(absent)))
  }
  unknown <- setdiff(labels[!is_diagnostic(labels)], parameters)
  if (length(unknown) > 0) {
    fail("wrong_width", paste0("the draws have a column ", quoted(unknown), ", which isn't a parameter"))
  }
  draws[, parameters, drop = FALSE]
}

# For each row, whether its transition diverged.
diverged_rows <- function(draws) {
  if (!DIVERGENCE_COLUMN %in% colnames(draws)) {
    return(logical(nrow(draws)))
  }
  flags <- draws[, DIVERGENCE_COLUMN]
  if (!all(flags %in% c(0, 1))) {
    fail("invalid_draws", "the column `divergent__` must be 1 where a transition diverged, and else 0")
  }
  unname(flags == 1)
}
