# The result of `run_until`: a coda mcmc.list, which also has the summary and the decision.

latest <- new.env(parent = emptyenv())

# `cut_short` says why the run didn't come to its stop, if it didn't.
new_result <- function(job, cut_short = NULL) {
  # This registers coda's methods, so that `plot` and `summary` work. The result can be built without it.
  requireNamespace("coda", quietly = TRUE)

  rows <- stored_rows(job$store)
  # The chains of an mcmc.list have one length, so all lose the longest burn-in.
  burn_ins <- vapply(job$summary$chains, function(chain) as.double(chain$burn_in), numeric(1))
  dropped <- min(max(burn_ins, fixed_burn_in(job)), rows)
  chains <- lapply(seq_len(stored_chains(job$store)), rows_after, store = job$store, offset = 0)
  mcpar <- job$store$mcpar %||% c(1, rows, 1)

  structure(
    mcmc_rows(chains, dropped, rows - dropped, mcpar),
    class = c("halfwidth_result", "mcmc.list"),
    warmup = if (dropped > 0) mcmc_rows(chains, 0, dropped, mcpar),
    decision = job$decision,
    summary = job$summary,
    run = job$name,
    cut_short = cut_short
  )
}

# An mcmc.list of `count` rows after the first `skipped`. coda's `mcpar` is (start, end, thin).
mcmc_rows <- function(chains, skipped, count, mcpar) {
  thin <- mcpar[3]
  start <- mcpar[1] + skipped * thin
  end <- start + (count - 1) * thin
  parts <- lapply(chains, function(draws) {
    structure(draws[skipped + seq_len(count), , drop = FALSE], mcpar = c(start, end, thin), class = "mcmc")
  })
  structure(parts, class = "mcmc.list")
}

run_decision.halfwidth_result <- function(x) {
  attr(x, "decision")
}

run_summary.halfwidth_result <- function(x, ...) {
  if (...length() > 0) {
    fail("invalid_argument", "a result has one summary. For another, ask `open_run(attr(result, \"run\"))`")
  }
  attr(x, "summary")
}

remember <- function(result) {
  latest$result <- result
  result
}

last_result <- function() {
  latest$result
}

# Say where the draws are after an error. An error ends a script, so there they also go to a file.
rescue <- function(result) {
  in_memory <- "The draws so far are in `halfwidth::last_result()`"
  if (interactive()) {
    return(paste0(in_memory, "."))
  }
  chosen <- Sys.getenv("HALFWIDTH_SPOOL_DIR")
  for (folder in c(if (nzchar(chosen)) chosen else tools::R_user_dir("halfwidth"), getwd())) {
    path <- tempfile("halfwidth-draws-", folder, ".rds")
    if (try_to_save(result, path)) {
      return(paste0(in_memory, ", and `readRDS` reads them from ", path))
    }
  }
  paste0(in_memory, ". They couldn't be written to a file.")
}

try_to_save <- function(result, path) {
  dir.create(dirname(path), showWarnings = FALSE, recursive = TRUE, mode = "0700")
  outcome <- try(suppressWarnings(saveRDS(result, path, compress = FALSE)), silent = TRUE)
  !inherits(outcome, "try-error")
}
