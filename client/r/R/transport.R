# HTTP to the service: the token, bounded retries, and errors in plain words.

DEFAULT_URL <- "http://127.0.0.1:8000"
PASSING_STATUSES <- c(408, 429, 502, 503, 504)
FIRST_PAUSE_SECONDS <- 0.1
LONGEST_PAUSE_SECONDS <- 5
CONNECT_SECONDS <- 10
REQUEST_SECONDS <- 120

# Describe a service. `patience` is the seconds for which a request is tried again.
new_service <- function(url, token, patience) {
  url <- url %||% Sys.getenv("HALFWIDTH_URL")
  if (identical(url, "")) {
    url <- DEFAULT_URL
  }
  if (!is_string(url) || !grepl("^https?://[^/?#[:space:]][^?#[:space:]]*$", url)) {
    fail("invalid_url", paste("the service's URL must look like", DEFAULT_URL))
  }
  token <- token %||% Sys.getenv("HALFWIDTH_TOKEN")
  if (!is_string(token) || grepl("[[:cntrl:]]", trimws(token))) {
    fail("invalid_token", "the token must be one string, with no control character in it")
  }
  if (!is_number(patience) || patience < 0) {
    fail("invalid_argument", "`patience` must be a number of seconds, from 0 up")
  }
  url <- sub("/+$", "", url)
  list(
    url = url,
    shown_url = sub("://[^/]*@", "://", url),
    token = trimws(token),
    patience = patience
  )
}

# Return the service's answer as a list. The request must be safe to repeat.
request <- function(service, method, path, query = NULL, body = NULL) {
  address <- paste0(service$url, path, query_text(query))
  deadline <- seconds_now() + service$patience
  pause <- FIRST_PAUSE_SECONDS
  repeat {
    answer <- tryCatch(attempt(service, method, address, body), halfwidth_error = identity)
    if (!inherits(answer, "halfwidth_error")) {
      return(answer)
    }
    seconds_left <- deadline - seconds_now()
    if (!is_passing(answer) || seconds_left <= 0) {
      stop(answer)
    }
    # The pause has no jitter, because a random number would change the user's seeded draws.
    Sys.sleep(min(max(pause, answer$retry_after), seconds_left))
    pause <- min(2 * pause, LONGEST_PAUSE_SECONDS)
  }
}

seconds_now <- function() {
  proc.time()[["elapsed"]]
}

# Whether the same request may succeed later.
is_passing <- function(error) {
  error$code == "unreachable" || isTRUE(error$status %in% PASSING_STATUSES)
}

attempt <- function(service, method, address, body) {
  response <- tryCatch(fetch(method, address, service$token, body), error = identity)
  if (inherits(response, "error")) {
    fail_to_reach(service, conditionMessage(response))
  }
  answer <- parsed_json(response$content)
  if (response$status_code %in% 200:299 && is.list(answer)) {
    return(answer)
  }
  fail_with_answer(service, response, answer)
}

fetch <- function(method, address, token, body) {
  handle <- curl::new_handle(
    customrequest = method,
    useragent = paste0("halfwidth-r/", utils::packageVersion("halfwidth")),
    followlocation = FALSE,
    connecttimeout = CONNECT_SECONDS,
    timeout = REQUEST_SECONDS
  )
  headers <- list(Accept = "application/json")
  if (nzchar(token)) {
    headers[["Authorization"]] <- paste("Bearer", token)
  }
  if (!is.null(body)) {
    headers[["Content-Type"]] <- body$type
    curl::handle_setopt(handle, postfieldsize = length(body$bytes), postfields = body$bytes)
  }
  curl::handle_setheaders(handle, .list = headers)
  curl::curl_fetch_memory(address, handle)
}

# Return NULL for bytes that aren't JSON.
parsed_json <- function(bytes) {
  tryCatch(jsonlite::parse_json(as_utf8(rawToChar(bytes))), error = function(error) NULL)
}

fail_to_reach <- function(service, cause) {
  # curl catches a Ctrl-C that comes during a request, and reports it as this error.
  if (grepl("aborted by an application callback", cause, fixed = TRUE)) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  cause <- gsub(service$url, service$shown_url, cause, fixed = TRUE)
  fail("unreachable", paste0(
    "no answer from ", service$shown_url, " (", printable(cause), ").\n",
    "To start a service, run `halfwidth serve` in a terminal. ",
    "That command comes with the Python package: `pip install .` in halfwidth's folder.\n",
    "If yours is at another address, give `url` or set HALFWIDTH_URL."
  ))
}

fail_with_answer <- function(service, response, problem) {
  status <- response$status_code
  asked <- curl::parse_headers_list(response$headers)[["retry-after"]] %||% ""
  retry_after <- if (grepl("^[0-9]+$", asked)) as.numeric(asked) else 0

  if (is.list(problem) && is_string(problem[["code"]]) && is_string(problem[["detail"]])) {
    hint <- if (status == 401) " (in R, give `token` or set HALFWIDTH_TOKEN)"
    fail(
      problem$code, paste0(printable(problem$detail), hint),
      status = status, retry_after = retry_after, next_offset = problem[["next_offset"]]
    )
  }
  meaning <- if (status %in% PASSING_STATUSES) {
    "the service behind that proxy is away or busy"
  } else if (status == 413) {
    "a proxy refuses a body of that size"
  } else {
    "that isn't a halfwidth service. Check the URL, or start one with `halfwidth serve`"
  }
  message <- sprintf("%s answers HTTP %d: %s", service$shown_url, status, meaning)
  fail("unexpected_answer", message, status = status, retry_after = retry_after)
}
