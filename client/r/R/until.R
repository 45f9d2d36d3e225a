# `run_until`: draws until the rule holds, and keeps the draws however it ends.

# The first call shows the parameters and the chains, which the run can't be created without.
FIRST_ITERATIONS <- 100
# Before the first draw and after a failure, the user should not wait long for an absent service.
BRIEF_PATIENCE <- 2
BAD_DRAWS <- c("invalid_draws", "invalid_push", "non_finite", "wrong_width")

run_until <- function(sampler, variables = NULL, ..., run = NULL, url = NULL, token = NULL,
                      max_batch = 1000, patience = 60, progress = interactive()) {
  job <- new.env(parent = emptyenv())
  job$sampler <- as_sampler(sampler, variables)
  job$fields <- named_fields(...)
  job$service <- new_service(url, token, patience)
  job$name <- checked_name(run %||% new_run_name(), "run")
  job$store <- new_store()
  check_whole(max_batch, "max_batch", 1)
  if (!isTRUE(progress) && !isFALSE(progress)) {
    fail("invalid_argument", "`progress` must be TRUE or FALSE")
  }
  if (any(c("chains", "ensemble") %in% names(job$fields))) {
    fail("invalid_argument", "`run_until` takes no `chains` or `ensemble`: it finds the chains in the draws")
  }
  check_run_is_new(briefly(job$service), job$name)

  ending <- tryCatch(
    {
      sample_until_stop(job, max_batch, progress)
      finish_run(job)
      NULL
    },
    interrupt = identity,
    error = identity
  )
  if (is.null(ending)) {
    remember(new_result(job))
  } else if (inherits(ending, "interrupt")) {
    end_interrupted(job)
  } else {
    end_failed(job, ending)
  }
}

# `tempfile` makes a unique name without touching the user's random numbers.
new_run_name <- function() {
  paste0("r-", format(Sys.time(), "%Y%m%d-%H%M%S-"), basename(tempfile("")))
}

briefly <- function(service) {
  service$patience <- min(service$patience, BRIEF_PATIENCE)
  service
}

check_run_is_new <- function(service, name) {
  info <- tryCatch(
    request(service, "GET", run_path(name)),
    halfwidth_error = function(error) if (error$code == "unknown_run") NULL else stop(error)
  )
  if (length(info$chains) > 0) {
    fail("run_exists", paste0(
      "the run ", quoted(name), " already has draws. Give `run` another name, or leave it out for a new one"
    ))
  }
}

sample_until_stop <- function(job, max_batch, progress) {
  draw_batch(job, min(FIRST_ITERATIONS, max_batch))
  parameters <- parameter_names(stored_columns(job$store))
  fields <- c(job$fields, chains = stored_chains(job$store))
  job$run <- create_run(job$service, job$name, parameters, fields)
  if (progress) {
    message("Watch it at ", dashboard_url(job$run))
    on.exit(message())
  }
  repeat {
    send_unsent(job)
    if (progress) {
      show_progress(job$decision)
    }
    if (job$decision$stop && job$decision$reason != "finished") {
      break
    }
    draw_batch(job, min(iterations_to_check(job), max_batch))
  }
}

# Ctrl-C may stop the sampler, but can't come between its return and the keeping of its draws.
draw_batch <- function(job, n) {
  draw <- job$sampler$draw
  tryCatch(
    suspendInterrupts({
      returned <- if (job$sampler$interruptible) allowInterrupts(draw(n)) else draw(n)
      keep_batch(job$store, returned)
    }),
    error = function(error) fail_sampler(job, seq_len(stored_chains(job$store)), error)
  )
}

# Blame the chains at `indices` for the error `cause`.
fail_sampler <- function(job, indices, cause) {
  job$failed <- indices
  job$failure <- conditionMessage(cause)
  fail("sampler_failed", paste("the sampler failed:", job$failure), cause = cause)
}

# How many more iterations of each chain bring the run to its next check.
iterations_to_check <- function(job) {
  draws_left <- (job$decision$next_check %||% 0) - job$decision$received
  iterations <- max(1, ceiling(draws_left / stored_chains(job$store)))
  # The rule is also checked when the chains leave their burn-in.
  burn_in_left <- fixed_burn_in(job) - stored_rows(job$store)
  if (burn_in_left >= 0) min(iterations, burn_in_left + 1) else iterations
}

fixed_burn_in <- function(job) {
  burn_in <- job$fields[["burn_in"]]
  if (is_number(burn_in) && !is.null(job$run)) burn_in else 0
}

# Chains are named from 0, as in the Python package.
chain_name <- function(index) {
  whole_text(index - 1)
}

send_unsent <- function(job, indices = seq_len(stored_chains(job$store))) {
  for (index in indices) {
    sent <- job$run$offsets[[chain_name(index)]] %||% 0
    tryCatch(send_after(job, index, sent), halfwidth_error = function(error) {
      if (has_code(error, BAD_DRAWS)) {
        fail_sampler(job, index, error)
      }
      # A service that crashed may have lost its last rows, which are still here.
      if (!has_code(error, "wrong_offset") || error$next_offset >= sent) {
        stop(error)
      }
      send_after(job, index, error$next_offset)
    })
  }
}

send_after <- function(job, index, offset) {
  if (offset < stored_rows(job$store)) {
    job$decision <- push_draws(job$run, rows_after(job$store, index, offset), chain_name(index), offset)
  }
}

# End every chain, and fetch the summary of all that was sent.
finish_run <- function(job) {
  for (index in seq_len(stored_chains(job$store))) {
    error <- if (index %in% job$failed) job$failure
    job$decision <- finish_chain(job$run, chain_name(index), error)
  }
  job$summary <- run_summary(job$run)
}

# Tell the service how the run ended, if it listens. Neither an error nor Ctrl-C here costs the draws.
try_to_finish <- function(job, stop_run) {
  if (is.null(job$run)) {
    return()
  }
  job$run$service <- briefly(job$service)
  tryCatch(
    {
      send_unsent(job, setdiff(seq_len(stored_chains(job$store)), job$failed))
      if (stop_run) {
        request(job$run$service, "POST", run_path(job$name, "/stop"), body = json_body(list()))
      }
      finish_run(job)
    },
    error = function(error) NULL,
    interrupt = function(interrupt) NULL
  )
}

end_interrupted <- function(job) {
  try_to_finish(job, stop_run = TRUE)
  if (stored_rows(job$store) == 0) {
    fail("interrupted", "interrupted before the first draws")
  }
  result <- remember(new_result(job, "interrupted"))
  warning("interrupted: returning the draws so far", call. = FALSE)
  result
}

end_failed <- function(job, error) {
  # After any other error the service is away, or the run's chains may be another writer's.
  if (has_code(error, "sampler_failed")) {
    try_to_finish(job, stop_run = FALSE)
  }
  code <- if (inherits(error, "halfwidth_error")) error$code else "internal_error"
  message <- conditionMessage(error)
  result <- NULL
  if (stored_rows(job$store) > 0) {
    result <- remember(new_result(job, sub("\n.*", "", message)))
    message <- paste0(message, "\n", rescue(result))
  }
  fail(code, message, result = result, cause = error$cause, rejected = job$store$rejected)
}
