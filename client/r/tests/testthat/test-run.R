test_that("draws arrive exactly, with and without divergences", {
  needs_service()
  values <- c(a = 0.1 + 0.2, b = pi * 1e-30, c = -1e30 / 3)
  for (diverged in 0:1) {
    run <- open_run(new_run_name(), names(values))
    push_draws(run, t(c(rev(values), divergent__ = diverged)))
    expect_identical(estimates(run), unname(values))
    expect_equal(run_summary(run)$chains[[1]]$divergences, diverged)
  }
})

test_that("divergences are counted from the right row", {
  needs_service()
  run <- open_run(new_run_name(), c("a", "b"), burn_in = 10, non_finite = "flag")
  draws <- cbind(normals(20), divergent__ = 1:20 %in% c(10, 11, 20))
  draws[12:14, "a"] <- c(NA, Inf, -Inf)
  expect_equal(push_draws(run, draws)$health, "doubtful")
  expect_equal(run_summary(run)$chains[[1]]$divergences, 2)
  expect_equal(as.data.frame(run_summary(run))$status[1], "non_finite")
})

test_that("names stay text, in any locale", {
  needs_service()
  labels <- c("theta[1,2]", "\u03c3\u00b2", "a\"b\\ &c=%20+")
  unmarked <- vapply(labels, function(label) rawToChar(charToRaw(label)), "", USE.NAMES = FALSE)
  original <- Sys.getlocale("LC_CTYPE")
  on.exit(Sys.setlocale("LC_CTYPE", original))
  for (locale in c("C", "C.UTF-8")) {
    Sys.setlocale("LC_CTYPE", locale)
    name <- paste0(new_run_name(), "/?#% ", unmarked[2])
    run <- open_run(name, unmarked, absolute = stats::setNames(0.1, unmarked[2]), targets = unmarked[2])
    push_draws(run, matrix(1:3, 1, dimnames = list(NULL, unmarked)), chain = unmarked[3])
    expect_identical(as.data.frame(run_summary(open_run(name), parameters = unmarked))$parameter, labels)
    expect_identical(run_summary(run)$chains[[1]]$name, labels[3])
  }
})

test_that("a push whose answer is lost counts once", {
  needs_service()
  run <- open_run(new_run_name(), "x")
  push_draws(run, rnorm(1e5))
  attempts <- 0
  lossy <- function(address, send) {
    answer <- send()
    attempts <<- attempts + 1
    if (attempts == 1) stop("connection reset") else if (attempts == 2) response(503) else answer
  }
  with_network(lossy, push_draws(run, rnorm(50)))
  expect_equal(attempts, 3)
  expect_equal(run_decision(run)$received, 100050)
})

test_that("a push that is too large goes in parts", {
  needs_service()
  run <- open_run(new_run_name(), c("a", "b"))
  draws <- normals(101)
  refusals <- 0
  strict <- function(address, send) if ((refusals <<- refusals + 1) <= 2) response(413) else send()
  with_network(strict, push_draws(run, draws, offset = 0))
  expect_equal(chain_offset(run), 101)
  expect_equal(estimates(run), unname(colMeans(draws)))
})

test_that("a chain that has draws goes on only when told to", {
  needs_service()
  name <- new_run_name()
  draws <- normals(30)
  push_draws(open_run(name, c("a", "b")), draws)
  again <- open_run(name, c("a", "b"))
  expect_error(push_draws(again, draws), "already has 30 rows")
  push_draws(again, normals(5), offset = chain_offset(again))
  expect_equal(push_draws(again, normals(5))$received, 40)
  expect_equal(finish_chain(again)$reason, "finished")
})

test_that("bad input is refused with its cause", {
  needs_service()
  run <- open_run(new_run_name(), c("a", "b"))
  expect_error(push_draws(run, cbind(a = 1, c = 2)), "lack the parameter 'b'")
  expect_error(push_draws(run, cbind(a = 1, b = 2, c = 3)), "column 'c'")
  expect_error(push_draws(run, data.frame(a = 1, b = factor("x"))), "numeric")
  expect_error(push_draws(run, list(a = 1, b = 2)), "matrix for each chain")
  expect_error(push_draws(run, list(normals(2), normals(2))), "2 chains")
  expect_error(open_run(new_run_name(), "a", relatve = 0.1), "did you mean 'relative'")
  expect_error(open_run(new_run_name(), "a", max_rhat = NA), "has an NA")
  expect_error(open_run(run$name, token = "wrong"), "HALFWIDTH_TOKEN")
  expect_error(open_run(run$name, token = "a\r\nb: c"), "control character")
  expect_equal(run_decision(run)$received, 0)
})

test_that("an absent or a foreign service is named, without its password", {
  opening <- function(network) {
    with_network(network, failure_of(open_run("x", url = "http://me:secret@service.invalid", patience = 0)))
  }
  absent <- opening(function(...) stop("connection refused"))
  expect_match(absent$message, "http://service.invalid .*halfwidth serve")
  expect_no_match(absent$message, "secret")
  expect_equal(opening(function(...) response(200, "<html>"))$code, "unexpected_answer")
})
