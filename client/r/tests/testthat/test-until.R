poisson_model <- function() {
  code <- "model { deaths ~ dpois(3 * rate); rate ~ dgamma(2, 1); spare ~ dnorm(rate, 1) }"
  seeds <- lapply(1:2, function(seed) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
  rjags::jags.model(textConnection(code), list(deaths = 12), seeds, n.chains = 2, quiet = TRUE)
}

test_that("a JAGS model stops near its exact posterior, with the draws that rjags alone gives", {
  needs_service()
  fit <- run_until(poisson_model(), "rate", relative = 0.05, quantiles = 0.9, burn_in = 150)
  expect_equal(run_decision(fit)$reason, "tolerance_met")
  table <- as.data.frame(run_summary(fit))
  expect_true(all(abs(table$estimate - c(14 / 4, qgamma(0.9, 14, 4))) < 4 * table$mcse))
  expect_equal(table$estimate[1], summary(fit)$statistics[["Mean"]])

  alone <- rjags::coda.samples(poisson_model(), "rate", 150 + coda::niter(fit), progress.bar = "none")
  expect_identical(plain_chains(fit), plain_chains(window(alone, start = start(alone) + 150)))
  expect_equal(end(fit), end(alone))
  expect_equal(coda::niter(attr(fit, "warmup")), 150)
  expect_error(run_until(poisson_model(), c("rate", "rat")), "no node 'rat'")
})

test_that("the printed table gives the posterior, and fits the console", {
  needs_service()
  set.seed(1)
  labels <- c("x", strrep("long", 15))
  fit <- run_until(function(n) matrix(rexp(2 * n), n, dimnames = list(NULL, labels)), quantiles = 0.9)
  lines <- capture_output_lines(print(fit), width = 80)
  expect_match(lines[2], "^Worst: the .* has ESS [0-9,]+; the rule needs [0-9,]+")
  expect_match(lines[3], "^parameter +mean .* MC error +sd +median +95% credible +ESS +R-hat$")
  expect_true(labels[2] %in% lines)
  expect_lte(max(nchar(lines, "width")), 80)
  draws <- fit[[1]][, "x"]
  figures <- as.numeric(regmatches(lines[4], gregexpr("[0-9.]+", lines[4]))[[1]])
  expected <- c(mean(draws), sd(draws), quantile(draws, c(0.5, 0.025, 0.975), names = FALSE))
  expect_lt(max(abs(figures[c(1, 3:6)] - expected)), 0.03)
  expect_output(print(fit, hdi = TRUE), "95% HDI")
})

test_that("the sampler is paced by the checks, and its random numbers are left alone", {
  needs_service()
  name <- new_run_name()
  due <- numeric()
  sampler <- recorded(function(call) if (call > 1) due <<- c(due, run_decision(open_run(name))$next_check))
  fit <- run_until(sampler$draw, run = name)
  expect_equal(cumsum(sampler$asked)[-1], ceiling(due / 2))
  expect_identical(plain_chains(fit), sampler$chains)
  expect_equal(estimates(fit), unname(colMeans(do.call(rbind, sampler$chains))))
  expect_output(print(fit), "^The tolerance was met: [0-9,]+ draws in 2 chains")
  expect_error(run_until(function(n) stop("not reached"), run = name), "already has draws")

  set.seed(1)
  again <- recorded()
  lapply(sampler$asked, again$draw)
  expect_identical(again$chains, sampler$chains)
})

test_that("every kind of draws gives the same result", {
  needs_service()
  as_coda <- function(chains) coda::mcmc.list(lapply(chains, coda::mcmc))
  kinds <- list(
    as_coda,
    function(chains) posterior::as_draws_df(as_coda(chains)),
    function(chains) posterior::as_draws_matrix(as_coda(chains)),
    function(chains) posterior::as_draws_list(as_coda(chains))
  )
  for (convert in kinds) {
    sampler <- recorded()
    fit <- run_until(function(n) convert(sampler$draw(n)), max_draws = 300)
    expect_identical(plain_chains(fit), sampler$chains)
    expect_equal(posterior::nchains(posterior::as_draws(fit)), 2)
  }
  weighted <- function(n) posterior::weight_draws(posterior::as_draws_df(normals(n)), runif(n))
  expect_error(run_until(weighted), "importance weights")
})

test_that("divergences lead the headline", {
  needs_service()
  fit <- run_until(function(n) cbind(normals(n), stepsize__ = 0.1, divergent__ = runif(n) < 0.05))
  expect_equal(as.data.frame(run_summary(fit))$parameter, c("a", "b"))
  expect_equal(run_summary(fit)$chains[[1]]$divergences, sum(fit[[1]][, "divergent__"]))
  expect_output(print(fit), "^Doubtful: .*diverg")
})

test_that("a failed sampler marks its chains and keeps its draws, also in a file", {
  needs_service()
  sampler <- recorded(function(call) if (call == 3) stop("out of \033[2Jmemory"))
  error <- failure_of(run_until(sampler$draw))
  expect_equal(error$code, "sampler_failed")
  expect_identical(plain_chains(error$result), sampler$chains)
  expect_identical(last_result(), error$result)
  expect_identical(readRDS(sub(".*reads them from ", "", error$message)), error$result)
  expect_match(run_summary(error$result)$chains[[2]]$error, "memory")
  expect_output(print(error$result), "^Doubtful: ")
  expect_no_match(capture_output(print(error$result)), "\033")
})

test_that("a NaN marks only its own chain", {
  needs_service()
  error <- failure_of(run_until(function(n) list(rbind(normals(n - 1), NaN), normals(n))))
  expect_equal(nrow(error$result[[1]]), 100)
  failed <- Filter(function(chain) !is.null(chain$error), run_summary(error$result)$chains)
  expect_equal(vapply(failed, `[[`, "", "name"), "0")
})

test_that("draws that come again or change shape are refused", {
  needs_service()
  reseeded <- function(n) {
    set.seed(1)
    rnorm(n)
  }
  expect_error(run_until(reseeded), "returned before")
  calls <- 0
  error <- failure_of(run_until(function(n) matrix(rnorm(n), n, calls <<- calls + 1)))
  expect_match(error$message, "column 'var2'")
  expect_equal(ncol(error$rejected), 2)
})

test_that("a refused rule and a long outage keep the draws", {
  needs_service()
  sampler <- recorded()
  expect_identical(plain_chains(failure_of(run_until(sampler$draw, relative = -1))$result), sampler$chains)

  sampler <- recorded()
  network <- function(address, send) if (length(sampler$asked) < 2) send() else stop("connection refused")
  error <- with_network(network, failure_of(run_until(sampler$draw, patience = 0.2)))
  expect_equal(error$code, "unreachable")
  expect_identical(plain_chains(error$result), sampler$chains)
  expect_output(print(error$result), "^Cut short .*no summary")
})

test_that("rows that the service lost are sent again", {
  needs_service()
  sampler <- recorded()
  last_answer <- NULL
  has_lost <- FALSE
  forgetful <- function(address, send) {
    if (!has_lost && grepl("/chains/1/draws?offset=100", address, fixed = TRUE)) {
      has_lost <<- TRUE
      return(last_answer)
    }
    last_answer <<- send()
  }
  fit <- with_network(forgetful, run_until(sampler$draw))
  expect_true(has_lost)
  expect_equal(estimates(fit), unname(colMeans(do.call(rbind, sampler$chains))))
})

test_that("Ctrl-C returns the draws so far, and stops the run", {
  needs_service()
  skip_on_os("windows")
  sampler <- recorded(function(call) if (call == 3) press_ctrl_c())
  expect_warning(fit <- run_until(sampler$draw), "interrupted")
  expect_identical(plain_chains(fit), sampler$chains)
  expect_equal(run_decision(fit)$reason, "manual")
  expect_output(print(fit), "Cut short \\(interrupted\\)")
})

test_that("figures are rounded to the second digit of their MCSE", {
  expect_equal(to_error(3.14159, 0.012), "3.142")
  expect_equal(to_error(-0.0001, 0.5), "0.00")
  expect_equal(to_error(123456, 2300), "123500")
  expect_equal(to_error(1.23456e-12, 2e-14), "1.235e-12")
  expect_equal(to_error(NA, NA), "-")
})
