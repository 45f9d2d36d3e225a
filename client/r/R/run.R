# A run on a service, and the calls that a sampler's own loop makes. The help pages are in man/.

# 4 MiB of doubles, which is far below the service's default limit.
VALUES_PER_PUSH <- 2^19

open_run <- function(name, parameters = NULL, ..., url = NULL, token = NULL, patience = 5) {
  service <- new_service(url, token, patience)
  name <- checked_name(name, "run")
  fields <- named_fields(...)
  if (!is.null(parameters)) {
    return(create_run(service, name, parameters, fields))
  }
  if (length(fields) > 0) {
    fail("invalid_argument", "give `parameters` to create a run, or its name alone to open one")
  }
  new_run(service, name, request(service, "GET", run_path(name)))
}

create_run <- function(service, name, parameters, fields) {
  info <- request(service, "PUT", run_path(name), body = spec_body(parameters, fields))
  new_run(service, name, info)
}

# A run is an environment, because it counts the rows that each of its chains has pushed.
new_run <- function(service, name, info) {
  run <- new.env(parent = emptyenv())
  run$service <- service
  run$name <- name
  run$parameters <- unlist(info$spec$parameters)
  run$ensemble <- info$spec$ensemble
  run$offsets <- list()
  structure(run, class = "halfwidth_run")
}

check_run <- function(run) {
  if (!inherits(run, "halfwidth_run")) {
    fail("invalid_argument", "`run` must come from `open_run`")
  }
}

run_path <- function(name, ...) {
  paste0("/v1/runs/", url_text(name), ...)
}

chain_path <- function(run, chain, ...) {
  run_path(run$name, "/chains/", url_text(chain), ...)
}

dashboard_url <- function(run) {
  paste0(run$service$shown_url, "/#run=", url_text(run$name))
}

chain_offset <- function(run, chain = 0) {
  check_run(run)
  request(run$service, "GET", chain_path(run, checked_name(chain, "chain")))$next_offset
}

push_draws <- function(run, draws, chain = 0, offset = NULL) {
  check_run(run)
  chain <- checked_name(chain, "chain")
  chains <- as_chains(draws)
  if (length(chains) != 1) {
    fail("invalid_draws", sprintf("the draws have %d chains: push each under its own name", length(chains)))
  }
  values <- parameter_columns(chains[[1]], run$parameters)
  diverged <- diverged_rows(chains[[1]])

  offset <- offset %||% run$offsets[[chain]] %||% first_offset(run, chain)
  check_whole(offset, "offset", 0)
  # If the push fails, the next begins at the same row, so that a retry can't count twice.
  run$offsets[[chain]] <- offset
  answer <- push_rows(run, chain, offset, values, diverged)
  run$offsets[[chain]] <- offset + nrow(values)
  invisible(as_decision(answer))
}

# A seeded script that appended the same draws twice would shrink the MCSE and cause a wrong stop.
first_offset <- function(run, chain) {
  stored <- chain_offset(run, chain)
  if (stored > 0) {
    fail("chain_exists", paste0(
      "chain ", quoted(chain), " of run ", quoted(run$name), " already has ", with_commas(stored), " rows. ",
      "Use another run, or if the sampler goes on from there, give `offset = chain_offset(run, chain)`"
    ))
  }
  0
}

# Push the rows, in halves if they are too many for us, for the service or for a proxy.
push_rows <- function(run, chain, offset, values, diverged) {
  steps <- nrow(values) %/% run$ensemble
  if (length(values) <= VALUES_PER_PUSH || steps < 2) {
    query <- list(offset = whole_text(offset))
    answer <- tryCatch(
      request(run$service, "POST", chain_path(run, chain, "/draws"), query, push_body(values, diverged)),
      halfwidth_error = function(error) if (isTRUE(error$status == 413) && steps >= 2) NULL else stop(error)
    )
    if (!is.null(answer)) {
      return(answer)
    }
  }
  first <- seq_len(steps %/% 2 * run$ensemble)
  push_rows(run, chain, offset, values[first, , drop = FALSE], diverged[first])
  push_rows(run, chain, offset + length(first), values[-first, , drop = FALSE], diverged[-first])
}

finish_chain <- function(run, chain = 0, error = NULL) {
  check_run(run)
  chain <- checked_name(chain, "chain")
  if (inherits(error, "condition")) {
    error <- conditionMessage(error)
  }
  if (!is.null(error) && !is_string(error)) {
    fail("invalid_argument", "`error` must be one string, or a condition")
  }
  body <- json_body(list(error = error))
  invisible(as_decision(request(run$service, "POST", chain_path(run, chain, "/finish"), body = body)))
}

run_decision <- function(x) {
  UseMethod("run_decision")
}

run_decision.halfwidth_run <- function(x) {
  as_decision(request(x$service, "GET", run_path(x$name, "/decision")))
}

run_summary <- function(x, ...) {
  UseMethod("run_summary")
}

run_summary.halfwidth_run <- function(x, ...) {
  query <- lapply(Filter(Negate(is.null), named_fields(...)), query_value)
  as_summary(request(x$service, "GET", run_path(x$name, "/summary"), query))
}

query_value <- function(value) {
  if (is.character(value)) {
    return(value)
  }
  text <- if (is.logical(value)) tolower(value) else sprintf("%.15g", value)
  paste(text, collapse = ",")
}

as_decision <- function(answer) {
  if (!is.null(answer[["summary"]])) {
    answer$summary <- as_summary(answer$summary)
  }
  structure(answer, class = "halfwidth_decision")
}

as_summary <- function(answer) {
  structure(answer, class = "halfwidth_summary")
}
